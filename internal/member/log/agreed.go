package log

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"time"
)

const agreedDomain = "verdict/2/log/agreed\x00"

// maxMembers bounds a list by member in data that does not say which epoch it is from.
const maxMembers = 1 << 12

// Names gives something that names each member, by its position at a height. Positions
// change with the epoch. It may be called from any goroutine.
type Names func(height uint64) []string

// FixedNames is the Names of a cluster whose members have never changed.
func FixedNames(names ...string) Names { return func(uint64) []string { return names } }

// Positions names each member by its position.
func Positions(members int) Names {
	names := make([]string, members)
	for i := range names {
		names[i] = strconv.Itoa(i)
	}
	return FixedNames(names...)
}

// Agreed is what the log's heights add up to, beyond their entries. It is the same at
// every honest member that has settled the same height.
type Agreed struct {
	Time    int64 // in milliseconds since 1970, or 0 under the old rules
	Table   TableHead
	Written []uint64 // each member's bytes in the log under the new rules, trimmed or not
	States  [recordKinds][]byte
}

// Encode returns the state as a Base holds it.
func (a Agreed) Encode() []byte { return a.appendStates(a.appendTotals(nil)) }

// Hash covers all of the state, the table included.
func (a Agreed) Hash() [sha256.Size]byte {
	return sha256.Sum256(append([]byte(agreedDomain), a.Encode()...))
}

// appendTotals encodes the part that most heights change.
func (a *Agreed) appendTotals(data []byte) []byte {
	data = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(data, uint64(a.Time)), a.Table.Rows)
	return appendNumbers(append(data, a.Table.Hash[:]...), a.Written)
}

func (r reader) totals(a *Agreed) {
	a.Time, a.Table, a.Written = r.time(), TableHead{Rows: r.Uint64(), Hash: r.hash()}, r.numbers()
}

func (a *Agreed) appendStates(data []byte) []byte {
	for _, state := range a.States {
		data = appendSized(data, state)
	}
	return data
}

func (r reader) states(a *Agreed) {
	for kind := range a.States {
		if state := r.sized(MaxState); len(state) > 0 {
			a.States[kind] = state
		}
	}
}

func appendNumbers(data []byte, byMember []uint64) []byte {
	data = binary.BigEndian.AppendUint16(data, uint16(len(byMember)))
	for _, number := range byMember {
		data = binary.BigEndian.AppendUint64(data, number)
	}
	return data
}

func (r reader) numbers() (byMember []uint64) {
	for range r.Count(maxMembers) {
		byMember = append(byMember, r.Uint64())
	}
	return byMember
}

// statesKey names the handlers' states after a height that changed one of them.
func statesKey(height uint64) string { return numberedKey('g', height, 0) }

// AgreedAt returns the agreed state after a settled height. It may run beside the machine.
func AgreedAt(store Store, names Names, height uint64) (Agreed, error) {
	r := &records{Store: store}
	a, _ := r.agreedAt(len(names(height)), height)
	return a, r.err
}

func (r *records) agreedAt(members int, height uint64) (a Agreed, statesAt uint64) {
	if height == 0 {
		return Agreed{}, 0
	}
	s := r.settlement(members, height)
	if s.statesAt > 0 && !r.decode(members, statesKey(s.statesAt), func(fields reader) { fields.states(&s.agreed) }) {
		r.damaged(statesKey(s.statesAt), errMissing)
	}
	return s.agreed, s.statesAt
}

// agreedState is the machine's working copy of the agreed state.
type agreedState struct {
	Agreed
	statesAt uint64   // the height that last changed States, or 0
	keys     []string // the members' public keys
	handlers [recordKinds]Handler

	changed [recordKinds]bool // by the height that is being settled
	step    Step
}

// Agreed returns the agreed state at Head.
func (m *Machine) Agreed() Agreed {
	a, _ := m.store.agreedAt(len(m.config.Keys(m.head.Height)), m.head.Height)
	return a
}

// Time returns the log's time at Head. It is the zero time under the old rules.
func (m *Machine) Time() time.Time { return timeOf(m.agreed.Time) }

// recoverAgreed makes the handlers, and gives them their states at the head.
func (m *Machine) recoverAgreed() {
	for kind, spec := range recordSpecs {
		if spec != nil {
			m.agreed.handlers[kind] = spec.New(m.config)
		}
	}
	a, statesAt := m.store.agreedAt(len(m.config.Keys(m.head.Height)), m.head.Height)
	m.loadAgreed(a, m.head.Height, statesAt)
}

// loadAgreed takes over the state after a height, which may have had other members.
func (m *Machine) loadAgreed(a Agreed, height, statesAt uint64) {
	own := &m.agreed
	own.keys = m.config.Keys(height + 1)
	own.Agreed, own.statesAt = a, statesAt
	own.Written = m.reseat(a.Written, height)
	m.countFreed()
	for kind, h := range own.handlers {
		if h == nil && a.States[kind] != nil {
			m.store.fail(unknownKind(RecordKind(kind)))
		} else if h != nil {
			if err := h.Load(a.States[kind]); err != nil {
				m.store.damaged(statesKey(statesAt), err)
			}
		}
	}
}

// reseat turns a list by the positions at a height into one by the present positions.
func (m *Machine) reseat(then []uint64, height uint64) []uint64 {
	now, keys := make([]uint64, m.rules.Members), m.config.Keys(height)
	for member, key := range m.agreed.keys {
		if i := slices.Index(keys, key); i >= 0 && i < len(then) {
			now[member] = then[i]
		}
	}
	return now
}

// beginHeight gives the next height its time: the latest that any of its batches names.
func (m *Machine) beginHeight(items outline) {
	for _, it := range items {
		if b, _ := m.batchOf(it); b != nil && b.digest == it.digest && m.NewRules() {
			m.agreed.Time = max(m.agreed.Time, b.time)
		}
	}
}

// endHeight lets the handlers finish the next height, and stores what they have changed.
func (m *Machine) endHeight() {
	if !m.NewRules() {
		return
	}
	a := &m.agreed
	for kind, h := range a.handlers {
		if h != nil && h.EndHeight(m.stepFor(RecordKind(kind))) {
			a.changed[kind] = true
		}
	}
	for kind, changed := range a.changed {
		if !changed {
			continue
		}
		a.States[kind], a.statesAt = a.handlers[kind].Save(), m.head.Height+1
		if size := len(a.States[kind]); size > MaxState {
			m.store.fail(fmt.Errorf("the state of the log's records of kind %d has %d bytes, and the limit is %d", kind, size, MaxState))
		}
	}
	if a.changed = [recordKinds]bool{}; a.statesAt == m.head.Height+1 {
		m.store.put(statesKey(a.statesAt), 0, a.appendStates(nil))
	}
}

// storeHeight writes the record that settles a height, and with it the agreed state.
func (m *Machine) storeHeight(number uint64, parts []*part) {
	result := settlement{numberings: m.numberings, parts: parts}
	if m.newRulesAt(number) {
		result.agreed, result.statesAt = m.agreed.Agreed, m.agreed.statesAt
	}
	m.store.put(heightKey(number), m.head.Size, result.encode(number))
}
