// Package log puts the members' entries in one order, with one instance
// of binary agreement for each member at each height. The rule numbers in its
// comments are those of docs/log.md, which also argues why they hold.
//
// A Machine is deterministic: it has no goroutine, clock or I/O of its own, so
// that the simulator runs the code that production runs. It is not safe for
// concurrent use. Its caller follows this pattern:
//
//	append:   Prepare, Append
//	frame:    Parse, Admit, Check, Receive
//	decision: Decided
//	output:   when Dirty or at NextWake, Flush, sync the store if it says so, and
//	          only then act on the Output
//
// Prepare, Parse and Check do the hashing and check the signatures. They do not
// touch the machine, and so need not hold up its other work.
package log

import (
	"errors"
	"math"
	"time"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Never is later than any time. Times are durations since any fixed moment.
const Never = time.Duration(math.MaxInt64)

// Everyone stands for all peers as the receiver of a frame.
const Everyone = -1

// Bounds on the heights that are under way.
const (
	DefaultPipeline = 4
	MaxWindow       = 64
)

// Config is what a machine gets from outside.
type Config struct {
	Self   int
	Rules  *vote.Rules
	Signer sign.Signer
	Store  Store
	// Delay is the expected network delay. Every wait is a multiple of it.
	Delay time.Duration
	// SequenceFloor is above the number of any parcel that a lost disk recorded.
	SequenceFloor uint64
	// Pipeline is how far beyond the settled height the member opens heights for
	// its own entries. It follows others twice as far. Zero means DefaultPipeline.
	Pipeline uint64
	// Window is how far beyond the settled height it holds what peers send. Zero
	// means MaxWindow.
	Window uint64
	// NewRules says that the cluster has followed the new rules from its first height.
	NewRules bool
	// Journal holds the records of earlier Outputs' Journals that the vote log has.
	Journal [][]byte
}

// Frame is a message for one peer, or for Everyone. Its payload is shared.
type Frame struct {
	To      int
	Payload []byte
	// Bulk lets all frames that are not Bulk overtake this one.
	Bulk bool
}

// Proposal is this member's answer to whether a slot's batch is in. After a
// restart it may contradict an earlier one, which then stands.
type Proposal struct {
	Slot   Slot
	Accept bool
}

// Head is the end of the settled log.
type Head struct {
	Height uint64
	Size   uint64 // entries
}

// Output is what a machine has asked for since the last Flush.
type Output struct {
	// Sync says that the store must be synced before any of the rest is used.
	Sync      bool
	Frames    []Frame
	Proposals []Proposal
	// Journal holds records that the caller commits to the vote log no later than
	// the votes of Proposals. It syncs the store before it drops them from there.
	Journal [][]byte
	// Wants are slots whose decisions may have been missed. The caller reports
	// each to Decided, once it has looked it up or got it from the peers.
	Wants []Slot
	// Ordered are the submissions that now have their indexes.
	Ordered []*Submission
	Head    Head
	// Proven is the highest index that Prove has a proof for.
	Proven uint64
}

// Machine is one member's share of the log.
type Machine struct {
	config Config
	rules  *vote.Rules
	store  *records
	now    time.Duration
	wake   time.Duration
	dirty  bool
	out    Output

	head    Head
	marks   []mark // by origin
	tree    tree
	heights map[uint64]*height // the unsettled ones
	learned uint64             // the highest height that some member has opened

	peers    []peer
	refilled time.Duration // when the peers' budgets last grew
	queue    queue
	roots    roots

	stall   retry
	lagging bool          // a peer is far ahead
	askAt   time.Duration // no sooner does that make us ask again
}

// New returns a machine in the state that the store holds. All that the store
// shows must be durable.
func New(config Config) (*Machine, error) {
	if config.Pipeline == 0 {
		config.Pipeline = DefaultPipeline
	}
	if config.Window == 0 {
		config.Window = MaxWindow
	}
	switch {
	case config.Self < 0 || config.Self >= config.Rules.Members:
		return nil, errors.New("log: Self is not one of the members")
	case config.Delay <= 0:
		return nil, errors.New("log: Delay must be above zero")
	case config.Window < 2*config.Pipeline || config.Window > MaxWindow:
		return nil, errors.New("log: Window must be from twice Pipeline to MaxWindow")
	}
	m := &Machine{
		config:  config,
		rules:   config.Rules,
		store:   &records{Store: config.Store},
		wake:    Never,
		dirty:   true,
		marks:   make([]mark, config.Rules.Members),
		heights: map[uint64]*height{},
		peers:   make([]peer, config.Rules.Members),
	}
	m.tree.store = m.store
	for i := range m.peers {
		m.peers[i].budget = serveBurst
	}
	m.recover()
	if m.store.err != nil {
		return nil, m.store.err
	}
	return m, nil
}

// Head returns the end of the log. Only that of an Output is durable, and that of
// a new machine.
func (m *Machine) Head() Head { return m.head }

// Dirty reports whether it is time to call Flush.
func (m *Machine) Dirty() bool { return m.dirty }

// NextWake returns when to call Flush even if the machine is not Dirty.
func (m *Machine) NextWake() time.Duration { return m.wake }

// Flush takes every step that is possible. The last Output must have been acted
// on. An error comes from the store, and stops the machine for good.
func (m *Machine) Flush(now time.Duration) (Output, error) {
	m.now, m.wake = max(m.now, now), Never
	before := m.out.Head
	m.refillBudgets()
	for again := true; again && m.store.err == nil; {
		m.tendHandovers()
		m.sendBatches()
		m.eachHeight(m.signEchoes)
		m.eachHeight(m.storeCertificates)
		again = m.settleReady()
	}
	m.eachHeight(m.propose)
	m.fetchMissing()
	m.tendLag()
	m.tendStall()
	m.tendRoots()

	out := m.out
	m.out, m.dirty = Output{Head: m.head}, false
	if m.store.err != nil {
		m.wake = Never
		return Output{}, m.store.err
	}
	out.Head, out.Proven = m.head, m.roots.latest.Size
	// A write that nothing yet depends on can wait for the next sync.
	if m.store.unsynced && (len(out.Frames) > 0 || len(out.Proposals) > 0 || out.Head != before) {
		out.Sync, m.store.unsynced = true, false
	}
	return out, nil
}

// Admit reports whether a peer's message is worth checking.
func (m *Machine) Admit(from int, message Message) bool {
	return from != m.config.Self && message.useful(m, from)
}

// Receive takes in a peer's message.
func (m *Machine) Receive(c Checked) {
	if m.Admit(c.from, c.message) {
		c.message.deliver(m, c.from)
	}
}

// reach is the highest height that the member takes part in.
func (m *Machine) reach() uint64 { return m.head.Height + 2*m.config.Pipeline }

func (m *Machine) send(to int, payload []byte) {
	m.out.Frames, m.dirty = append(m.out.Frames, Frame{To: to, Payload: payload}), true
}

// due reports whether a time has come. If not, it arranges a Flush for then.
func (m *Machine) due(at time.Duration) bool {
	if at > m.now {
		m.wake = min(m.wake, at)
	}
	return at <= m.now
}

// maxDoublings bounds the growth of a retry's wait.
const maxDoublings = 5

// retry is a timer with back-off. Its zero value has not started.
type retry struct {
	started bool
	tries   int
	at      time.Duration
}

// expired starts a timer if need be, and reports whether it has run out. If so,
// it starts it again for twice as long.
func (m *Machine) expired(r *retry, first time.Duration) bool {
	if !r.started {
		*r = retry{started: true, at: m.now + first}
	}
	if !m.due(r.at) {
		return false
	}
	r.tries++
	r.at = m.now + first<<min(r.tries, maxDoublings)
	m.due(r.at)
	return true
}

// immediately is a retry whose first try waits for nothing.
var immediately = retry{started: true}
