package handover

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/log"
)

func init() {
	log.Register(log.HandoverRecord, log.RecordSpec{
		MaxBody: len(Report{}.Record()),
		Check: func(_ *vote.Rules, _ int, body []byte) error {
			_, err := decodeRecord(body)
			return err
		},
		New: func(config log.Config) log.Handler {
			if config.After == 0 {
				return &tally{}
			}
			return &tally{closedAt: config.After, reporters: len(config.Keys(config.After))}
		},
	})
}

// Report names a report.
type Report struct {
	// Reporter is a position in the epoch that closed.
	Reporter int
	Root     Hash
}

// Record returns the record by which a member says that it has checked and stored the report.
func (r Report) Record() []byte {
	return append(binary.BigEndian.AppendUint16(nil, uint16(r.Reporter)), r.Root[:]...)
}

func readReport(r *codec.Reader) Report { return Report{int(r.Uint16()), readHash(r)} }

func decodeRecord(body []byte) (Report, error) {
	r := codec.NewReader(body)
	report := readReport(r)
	return report, r.End()
}

func appendReports(data []byte, reports []Report) []byte {
	data = codec.AppendCount(data, len(reports))
	for _, r := range reports {
		data = append(data, r.Record()...)
	}
	return data
}

func readReports(r *codec.Reader) (reports []Report) {
	for range r.Count(vote.MaxMembers) {
		reports = append(reports, readReport(r))
	}
	return reports
}

// The keys of our rows in the log's table. Each has the height that closed the reported epoch.

func rowKey(kind byte, closedAt uint64, rest ...byte) string {
	return string(append(binary.BigEndian.AppendUint64([]byte{kind}, closedAt), rest...))
}

// handoverKey names the reports that are the handover, once there are enough.
func handoverKey(closedAt uint64) string { return rowKey('h', closedAt) }

// recordedKey names a row that exists once a member has recorded a report of a reporter.
func recordedKey(closedAt uint64, recorder, reporter int) string {
	return rowKey('r', closedAt, binary.BigEndian.AppendUint32(nil, uint32(recorder<<16|reporter))...)
}

// countKey names the number of members that have recorded a report.
func countKey(closedAt uint64, r Report) string { return rowKey('c', closedAt, r.Record()...) }

// tally is the part of the log's agreed state that chooses the handover into one epoch.
type tally struct {
	closedAt  uint64
	reporters int      // n, in the epoch before. It is 0 in the first epoch.
	chosen    []Report // that t+1 members of this epoch have recorded
}

var errNeedless = errors.New("the handover has no use for this record")

// Load is part of log.Handler.
func (t *tally) Load(state []byte) error {
	if t.chosen = nil; state == nil {
		return nil
	}
	r := codec.NewReader(state)
	t.chosen = readReports(r)
	return r.End()
}

// Save is part of log.Handler.
func (t *tally) Save() []byte { return appendReports(nil, t.chosen) }

// BeginEpoch is part of log.Newcomer.
func (t *tally) BeginEpoch(*log.Step) { t.chosen = nil }

// EndHeight is part of log.Handler.
func (t *tally) EndHeight(*log.Step) bool { return false }

// complete reports whether the chosen reports share an honest member with every certificate.
func (t *tally) complete() bool { return len(t.chosen) >= vote.Quorum(t.reporters) }

// Apply is part of log.Handler. It counts each member's first record for each reporter.
func (t *tally) Apply(s *log.Step, r log.Record) error {
	report, err := decodeRecord(r.Body)
	if err != nil || report.Reporter >= t.reporters {
		return fmt.Errorf("%w: the record names no member of the epoch before", api.ErrInvalid)
	}
	recorded := recordedKey(t.closedAt, r.Author, report.Reporter)
	if _, repeated := s.Get(recorded); repeated || t.complete() ||
		slices.ContainsFunc(t.chosen, func(c Report) bool { return c.Reporter == report.Reporter }) {
		return errNeedless
	}
	before, _ := s.Get(countKey(t.closedAt, report))
	count := codec.NewReader(before).Uint16() + 1
	s.Put(recorded, nil)
	s.Put(countKey(t.closedAt, report), binary.BigEndian.AppendUint16(nil, count))
	if int(count) > s.Rules.Tolerated() {
		if t.chosen = append(t.chosen, report); t.complete() {
			s.Put(handoverKey(t.closedAt), t.Save())
		}
	}
	return nil
}
