package app

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/vouched"
)

const (
	// maxReports is how many of each member's latest reports the agreed state keeps.
	maxReports = 8
	reportSize = 8 + len(vouched.Hash{}) + 1
	// trimSpacing is the least of the log's time between two automatic trims, so that a
	// member which skips to the first kept index finds it still there.
	trimSpacing = time.Second
)

func init() {
	log.Register(log.SnapshotRecord, log.RecordSpec{
		MaxBody: reportSize,
		Check: func(_ *vote.Rules, _ int, body []byte) error {
			r := codec.NewReader(body)
			readReport(r)
			return r.End()
		},
		New: func(log.Config) log.Handler { return &Reports{} },
	})
}

// Report is a member's word for the hash of its snapshot at an index, which is the Rank.
type Report struct {
	vouched.Offer
	// Trim asks for the log to be trimmed behind the snapshots.
	Trim bool
}

// Append appends the body of a log.SnapshotRecord.
func (r Report) Append(data []byte) []byte {
	return codec.AppendBool(append(binary.BigEndian.AppendUint64(data, r.Rank), r.Hash[:]...), r.Trim)
}

func readReport(r *codec.Reader) (report Report) {
	report.Rank = r.Uint64()
	copy(report.Hash[:], r.Bytes(len(report.Hash)))
	report.Trim = r.Bool()
	return report
}

// Reports is the part of the agreed state that compares the members' snapshots.
type Reports struct {
	byKey  map[string][]Report // by rising index
	agreed uint64              // the highest index with n-t equal reports

	// The next automatic trim goes up to this index, which was agreed at this time.
	nextTrim   uint64
	nextTrimAt int64
}

// Apply implements log.Handler.
func (h *Reports) Apply(s *log.Step, record log.Record) error {
	report := readReport(codec.NewReader(record.Body))
	if report.Rank < 1 || report.Rank > s.Size {
		return fmt.Errorf("%w: a snapshot is at index %d, and the log has %d entries", api.ErrInvalid, report.Rank, s.Size)
	}
	list := slices.DeleteFunc(h.byKey[record.Key], func(r Report) bool { return r.Rank == report.Rank })
	list = append(list, report)
	slices.SortFunc(list, func(a, b Report) int { return cmp.Compare(a.Rank, b.Rank) })
	h.byKey[record.Key] = list[max(0, len(list)-maxReports):]

	equal, trimming := 0, 0
	for key := range h.byKey {
		if other, found := h.of(key, report.Rank); found && other.Hash == report.Hash {
			if equal++; other.Trim {
				trimming++
			}
		}
	}
	if equal >= s.Rules.Quorum() {
		h.agreed = max(h.agreed, report.Rank)
	}
	// The log is trimmed behind the snapshot before this one. A member that is only a little
	// behind then needs no snapshot, and neither does a reader of the log lose its place.
	if now := s.Time.UnixMilli(); trimming >= s.Rules.Quorum() && report.Rank > h.nextTrim &&
		(h.nextTrim == 0 || now >= h.nextTrimAt+trimSpacing.Milliseconds()) {
		s.TrimBefore(h.nextTrim + 1)
		h.nextTrim, h.nextTrimAt = report.Rank, now
	}
	return nil
}

func (h *Reports) of(key string, index uint64) (Report, bool) {
	for _, r := range h.byKey[key] {
		if r.Rank == index {
			return r, true
		}
	}
	return Report{}, false
}

// differing returns the positions of the members that have reported another hash.
func (h *Reports) differing(keys []string, own vouched.Offer) (members []int) {
	for member, key := range keys {
		if other, found := h.of(key, own.Rank); found && other.Hash != own.Hash {
			members = append(members, member)
		}
	}
	return members
}

// EndHeight implements log.Handler.
func (*Reports) EndHeight(*log.Step) bool { return false }

// BeginEpoch keeps the reports of the members that stay.
func (h *Reports) BeginEpoch(s *log.Step) {
	maps.DeleteFunc(h.byKey, func(key string, _ []Report) bool { return !slices.Contains(s.Keys, key) })
}

// Save implements log.Handler.
func (h *Reports) Save() []byte {
	state := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, h.agreed), h.nextTrim)
	state = codec.AppendCount(binary.BigEndian.AppendUint64(state, uint64(h.nextTrimAt)), len(h.byKey))
	for _, key := range slices.Sorted(maps.Keys(h.byKey)) {
		state = codec.AppendCount(append(codec.AppendCount(state, len(key)), key...), len(h.byKey[key]))
		for _, r := range h.byKey[key] {
			state = r.Append(state)
		}
	}
	return state
}

// Load implements log.Handler.
func (h *Reports) Load(state []byte) error {
	*h = Reports{byKey: map[string][]Report{}}
	if state == nil {
		return nil
	}
	r := codec.NewReader(state)
	h.agreed, h.nextTrim, h.nextTrimAt = r.Uint64(), r.Uint64(), int64(r.Uint64())
	for members := r.Uint16(); members > 0 && r.Err() == nil; members-- {
		key := string(r.Bytes(int(r.Uint16())))
		for range r.Count(maxReports) {
			h.byKey[key] = append(h.byKey[key], readReport(r))
		}
	}
	return r.End()
}
