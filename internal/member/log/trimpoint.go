package log

import (
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// DefaultKeySpan is for how much of the log's time an idempotency key outlives the
// trimming of its entry, at the least.
const DefaultKeySpan = time.Hour

// expirySteps is how finely a span is divided. Keys that expire in one step go together,
// which bounds the list of expiries however often the log is trimmed.
const expirySteps = 16

const approvalSize = 8

func init() {
	Register(TrimRecord, RecordSpec{
		MaxBody: approvalSize,
		Check: func(_ *vote.Rules, _ int, body []byte) error {
			_, err := readApproval(body)
			return err
		},
		New: func(c Config) Handler { return &trimPoint{span: c.KeySpan.Milliseconds()} },
	})
}

// TrimApproval returns the body of a TrimRecord that approves trimming the entries below
// an index. An honest member approves only entries that it has settled.
func TrimApproval(before uint64) []byte { return binary.BigEndian.AppendUint64(nil, before) }

// CheckTrim refuses an index that a log of some size cannot be trimmed before.
func CheckTrim(before, size uint64) error {
	if before < 1 || before > size+1 {
		return fmt.Errorf("%w: the log ends at index %d, so the index to trim before must be from 1 to %d", api.ErrInvalid, size, size+1)
	}
	return nil
}

func readApproval(body []byte) (before uint64, err error) {
	r := codec.NewReader(body)
	before = r.Uint64()
	return before, r.End()
}

// trimPoint is the part of the agreed state that says what may be forgotten.
type trimPoint struct {
	span int64 // of a key, in milliseconds

	trimmed   uint64            // the entries up to this index may go
	expired   uint64            // the keys of the entries up to this index no longer count
	expiries  []expiry          // still to come, by rising time
	approvals map[string]uint64 // by a member's key: the highest index that it would trim below
}

// expiry is when the keys of the entries up to an index stop counting.
type expiry struct {
	index uint64
	time  int64
}

func (m *Machine) trimPoint() *trimPoint { return m.agreed.handlers[TrimRecord].(*trimPoint) }

// ApprovedTrim returns the highest index that a member has approved trimming below, or 0.
func (m *Machine) ApprovedTrim(member int) uint64 {
	return m.trimPoint().approvals[m.agreed.keys[member]]
}

// TrimBefore lets the members trim the entries below an index, unless they may already.
// The records so far must show that n-t members have settled those entries. Otherwise
// too few members might be left to bring the others past them.
func (s *Step) TrimBefore(index uint64) {
	t := s.machine.trimPoint()
	if index = min(index, s.Size+1); index <= t.trimmed+1 {
		return
	}
	t.trimmed, s.machine.agreed.changed[TrimRecord] = index-1, true
	step := t.span/expirySteps + 1
	at := (s.machine.agreed.Time + t.span + step - 1) / step * step
	if last := len(t.expiries) - 1; last >= 0 && t.expiries[last].time == at {
		t.expiries = t.expiries[:last]
	}
	t.expiries = append(t.expiries, expiry{t.trimmed, at})
}

func (t *trimPoint) Apply(s *Step, r Record) error {
	before, err := readApproval(r.Body)
	if err != nil {
		return err
	}
	if err := CheckTrim(before, s.Size); err != nil {
		return err
	}
	t.approvals[r.Key] = max(t.approvals[r.Key], before)
	t.count(s)
	return nil
}

// count trims before the highest index that n-t members have approved or passed.
func (t *trimPoint) count(s *Step) {
	approved := make([]uint64, len(s.Keys))
	for member, key := range s.Keys {
		approved[member] = t.approvals[key]
	}
	slices.Sort(approved)
	s.TrimBefore(approved[len(approved)-s.Rules.Quorum()])
}

// BeginEpoch keeps the approvals of the members that stay.
func (t *trimPoint) BeginEpoch(s *Step) {
	maps.DeleteFunc(t.approvals, func(key string, _ uint64) bool { return !slices.Contains(s.Keys, key) })
	t.count(s)
}

// EndHeight lets keys expire only between heights, so that a height which a crash has
// cut short is settled again in the same way.
func (t *trimPoint) EndHeight(s *Step) (changed bool) {
	for len(t.expiries) > 0 && t.expiries[0].time <= s.machine.agreed.Time {
		t.expired, t.expiries, changed = t.expiries[0].index, t.expiries[1:], true
	}
	return changed
}

func (t *trimPoint) Save() []byte {
	state := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, t.trimmed), t.expired)
	state = codec.AppendCount(state, len(t.expiries))
	for _, e := range t.expiries {
		state = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(state, e.index), uint64(e.time))
	}
	state = codec.AppendCount(state, len(t.approvals))
	for _, key := range slices.Sorted(maps.Keys(t.approvals)) {
		state = binary.BigEndian.AppendUint64(appendSized(state, []byte(key)), t.approvals[key])
	}
	return state
}

func (t *trimPoint) Load(state []byte) error {
	*t = trimPoint{span: t.span, approvals: map[string]uint64{}}
	if state == nil {
		return nil
	}
	r := newReader(0, state)
	t.trimmed, t.expired = r.Uint64(), r.Uint64()
	for range r.Count(4 * expirySteps) {
		t.expiries = append(t.expiries, expiry{r.Uint64(), int64(r.Uint64())})
	}
	for range r.Count(maxMembers) {
		key := string(r.sized(MaxState))
		t.approvals[key] = r.Uint64()
	}
	return r.End()
}
