package log

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// RecordKind says whose business a record is.
type RecordKind byte

// The kinds of record. Number 1 is the switch-over's statements, which a batch holds
// outside its parcels.
const (
	// TickRecord is empty and has no handler. It makes a height settle, which moves the
	// log's time on.
	TickRecord     RecordKind = 0
	QuotaRecord    RecordKind = 2
	TrimRecord     RecordKind = 3
	SnapshotRecord RecordKind = 4
	PollRecord     RecordKind = 5
	EpochRecord    RecordKind = 6
	HandoverRecord RecordKind = 7

	recordKinds = 16
)

// Limits on a record, and on what one handler keeps in memory.
const (
	MaxRecordBody = 256 << 10
	MaxState      = 1 << 20
)

// Record is something of the members' own in the log. It takes no index. It travels in
// a parcel, and so gets in exactly once, as an entry does.
type Record struct {
	Kind RecordKind
	// Author is the position of the member whose batch held the record, and Key is its
	// public key. Only the key means the same in another epoch.
	Author int
	Key    string
	// Body is part of the batch, so a handler copies what it keeps.
	Body []byte
}

const recordOverhead = 1 + 4

// RecordSpec describes a kind of record.
type RecordSpec struct {
	MaxBody int
	// Check, if set, is what a member verifies before it echoes a record. It may run
	// beside anything else. An error shows that the author is faulty.
	Check func(rules *vote.Rules, author int, body []byte) error
	// New makes the handler of one machine.
	New func(config Config) Handler
}

// Handler derives a part of the agreed state from the records of one kind. What it does
// must depend on its arguments and on that state alone, and it must bound what one
// author can make it keep.
type Handler interface {
	// Load replaces all that the handler holds by what Save gave. Nil is the empty state.
	Load(state []byte) error
	// Apply makes a record take effect. An error refuses the record, which must then
	// have changed nothing. The record's submitter gets that error.
	Apply(s *Step, r Record) error
	// EndHeight runs after all the entries and records of each height under the new rules.
	EndHeight(s *Step) (changed bool)
	// Save encodes the state, in MaxState bytes at most. It is called after a height that
	// changed it.
	Save() []byte
}

// Alarm is a Handler that needs a height to settle at some time, even on an idle log.
type Alarm interface {
	// Due returns that time, or the zero time if there is none.
	Due() time.Time
}

var recordSpecs [recordKinds]*RecordSpec

// Register adds a kind of record to the program. Only an init function may call it.
// A member refuses a batch with a kind that it does not know.
func Register(kind RecordKind, spec RecordSpec) {
	if kind < QuotaRecord || recordSpecs[kind] != nil || spec.MaxBody > MaxRecordBody {
		panic(fmt.Sprintf("log: records of kind %d cannot be registered", kind))
	}
	recordSpecs[kind] = &spec
}

// Handler returns the handler of a kind. Its state is that of Head, which is decided
// but may not be durable yet.
func (m *Machine) Handler(kind RecordKind) Handler { return m.agreed.handlers[kind] }

// PrepareRecord is Prepare for a record. Once an Output lists the submission, the
// record has been applied and is durable.
func PrepareRecord(kind RecordKind, body []byte) (*Submission, error) {
	r := Record{Kind: kind, Body: append([]byte(nil), body...)}
	if err := r.checkSize(); err != nil {
		return nil, err
	}
	return &Submission{content: content{records: []Record{r}}}, nil
}

func (r Record) checkSize() error {
	limit := 0
	if r.Kind != TickRecord {
		if r.Kind >= recordKinds || recordSpecs[r.Kind] == nil {
			return fmt.Errorf("%w: this program knows no record of kind %d", api.ErrInvalid, r.Kind)
		}
		limit = recordSpecs[r.Kind].MaxBody
	}
	if len(r.Body) > limit {
		return fmt.Errorf("%w: a record of kind %d has %d bytes, and the limit is %d", api.ErrTooLarge, r.Kind, len(r.Body), limit)
	}
	return nil
}

func checkRecords(rules *vote.Rules, author int, list []Record) error {
	for _, r := range list {
		if err := r.checkSize(); err != nil {
			return err
		}
		if spec := recordSpecs[r.Kind]; spec != nil && spec.Check != nil {
			if err := spec.Check(rules, author, r.Body); err != nil {
				return fmt.Errorf("%w: %w", api.ErrInvalid, err)
			}
		}
	}
	return nil
}

func recordLoad(list []Record) load {
	total := load{entries: len(list)}
	for _, r := range list {
		total.bytes += recordOverhead + len(r.Body)
	}
	return total
}

func appendParcelRecords(data []byte, list []Record) []byte {
	data = codec.AppendCount(data, len(list))
	for _, r := range list {
		data = appendSized(append(data, byte(r.Kind)), r.Body)
	}
	return data
}

func (r reader) parcelRecords() (list []Record) {
	for range r.Count(maxBatchEntries) {
		kind, body := RecordKind(r.Byte()), r.sized(MaxRecordBody)
		if kind >= recordKinds {
			r.Fail(codec.ErrRange)
		}
		if r.Err() != nil {
			return nil
		}
		list = append(list, Record{Kind: kind, Body: body})
	}
	return list
}

func appendSized(data, field []byte) []byte {
	return append(binary.BigEndian.AppendUint32(data, uint32(len(field))), field...)
}

func (r reader) sized(limit int) []byte {
	size := r.Uint32()
	if int64(size) > int64(limit) {
		r.Fail(codec.ErrRange)
		return nil
	}
	return r.Bytes(int(size))
}

// Step is the height that is being settled, as a handler sees it.
type Step struct {
	Height uint64
	Size   uint64    // the entries so far
	Time   time.Time // the log's, which is the same throughout a height
	Rules  *vote.Rules
	Keys   []string // the members' public keys, by position

	machine *Machine
	kind    RecordKind
}

// Handler returns the handler of another kind, to read from.
func (s *Step) Handler(kind RecordKind) Handler { return s.machine.Handler(kind) }

func (m *Machine) stepFor(kind RecordKind) *Step {
	a := &m.agreed
	a.step = Step{Height: m.head.Height + 1, Size: m.head.Size, Time: m.Time(), Rules: m.rules, Keys: a.keys, machine: m, kind: kind}
	return &a.step
}

// applyRecords returns, for each record of a parcel, why it was refused or nil.
func (m *Machine) applyRecords(p *parcel) (refusals []error) {
	a := &m.agreed
	for _, r := range p.records {
		var err error
		switch h := a.handlers[r.Kind]; {
		case r.Kind == TickRecord || !m.NewRules():
		case h == nil:
			m.store.fail(unknownKind(r.Kind))
		default:
			r.Author, r.Key = p.origin, a.keys[p.origin]
			err = h.Apply(m.stepFor(r.Kind), r)
			a.changed[r.Kind] = a.changed[r.Kind] || err == nil
		}
		refusals = append(refusals, err)
	}
	return refusals
}

func unknownKind(kind RecordKind) error {
	return fmt.Errorf("the ordered log has records of kind %d, which this program does not know", kind)
}
