// Package log puts the members' entries in one order, with one instance
// of binary agreement for each member at each height. The rule numbers in its
// comments are those of docs/log-rules.md, which also argues why they hold.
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
// The caller loses no frame except with a link, and reports that with LinkDown or
// LinkUp. Prepare, Parse and Check do the hashing and check the signatures. They
// do not touch the machine, and so need not hold up its other work.
package log

import (
	"cmp"
	"errors"
	"math"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Never is later than any time. Times are durations since any fixed moment.
const Never = time.Duration(math.MaxInt64)

// Everyone stands for all peers as the receiver of a frame.
const Everyone = -1

// Config is what a machine gets from outside.
type Config struct {
	Self   int // or Nobody
	Rules  *vote.Rules
	Signer sign.Signer
	Store  Store
	// Delay is the expected network delay. Every wait is a multiple of it.
	Delay time.Duration
	// SequenceFloor is above the number of any parcel that a lost disk recorded. It
	// is zero if the member has never lost its disk.
	SequenceFloor uint64
	// Run must be far from what it was at any earlier start.
	Run uint64
	// NewRules says that the cluster has followed the new rules from its first height.
	NewRules bool
	// Journal holds the records of earlier Outputs' Journals that the vote log has.
	Journal [][]byte
	// Clock tells the time of day. Without one, the time of Flush counts from 1970.
	Clock func() time.Time
	// Names are the members' names, which are only for showing: operators may choose
	// different ones. Keys are their public keys. Both are Positions by default.
	Names, Keys Names
	// After is the height that closed the epoch before this one, or 0.
	After uint64
	// RulesOf gives what checks the signatures of a list's members.
	RulesOf func(*epoch.List) (*vote.Rules, error)

	// The remaining fields let a simulation scale the limits down. All members must
	// have the same values, and zero means the default.

	// Pipeline is how far beyond the settled height the member opens heights for
	// its own entries. It follows others twice as far.
	Pipeline uint64
	// Window is how far beyond the settled height it echoes batches. The limits on
	// numbers of slots and heights derive from it.
	Window uint64
	// Unit is the number of bytes from which the limits on bytes and entries derive.
	Unit int
	// SlotLife is for how many heights a batch that was left out can be adopted.
	SlotLife uint64
	// KeySpan is for how long an idempotency key outlives the trimming of its entry.
	KeySpan time.Duration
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
	// Ordered are the submissions that are now in the log, or that it has refused.
	Ordered []*Submission
	Head    Head
	// Proven is the highest index that Prove has a proof for.
	Proven uint64
	// Attested rises whenever Attest has the signatures on another fact.
	Attested uint64
}

func (o Output) followedBy(next Output) Output {
	return Output{
		Frames:    append(o.Frames, next.Frames...),
		Proposals: append(o.Proposals, next.Proposals...),
		Journal:   append(o.Journal, next.Journal...),
		Wants:     append(o.Wants, next.Wants...),
		Ordered:   append(o.Ordered, next.Ordered...),
	}
}

// Machine is one member's share of the log.
type Machine struct {
	config Config
	limits limits
	rules  *vote.Rules
	store  *records
	now    time.Duration
	wake   time.Duration
	dirty  bool

	out         Output
	promised    bool     // out has something that a crash must not make us forget
	withheld    bool     // the last Flush kept out back, to let other output go first
	unjournaled [][]byte // echo quorums that neither a sync nor a Journal has covered
	shown       Head     // by the last Output

	base       *Base
	offered    []offeredBase
	freed      []uint64 // by member: its bytes up to base
	slotMap    slotMap  // of base
	head       Head
	numberings []numbering // by origin
	tree       tree
	heights    map[uint64]*height // the unsettled ones
	learned    uint64             // the highest height that some member has opened
	busy       int                // how many members had entries in the last settled height

	peers      []peer
	refilled   time.Duration // when the peers' budgets last grew
	queue      queue
	roots      roots
	switchover switchover
	wants      wants
	catchUp    catchUp
	readiness  readiness
	amnesia    amnesia
	agreed     agreedState
	alarm      alarm
	clockLimit clockLimit
	thrift     thrift
	muster     muster
	barriers   barriers
	counts     api.Disputes

	attestations attestations

	lateEchoes []*lateSlot // to sign at the next Flush
	stall      retry
	push       retry // for our batches that were left out
}

// New returns a machine in the state that the store holds. All that the store
// shows must be durable.
func New(config Config) (*Machine, error) {
	config.Pipeline = cmp.Or(config.Pipeline, DefaultPipeline)
	config.Window = cmp.Or(config.Window, MaxWindow)
	config.Unit = cmp.Or(config.Unit, DefaultUnit)
	config.KeySpan = cmp.Or(config.KeySpan, DefaultKeySpan)
	config.SlotLife = cmp.Or(config.SlotLife, DefaultSlotLife)
	switch {
	case config.Self < Nobody || config.Self >= config.Rules.Members:
		return nil, errors.New("log: Self is not one of the members")
	case config.Delay <= 0:
		return nil, errors.New("log: Delay must be above zero")
	case config.Window < 2*config.Pipeline || config.Window > MaxWindow:
		return nil, errors.New("log: Window must be from twice Pipeline to MaxWindow")
	case config.Unit < MinUnit || config.Unit > DefaultUnit:
		return nil, errors.New("log: Unit must be from MinUnit to DefaultUnit")
	}
	if config.Names == nil {
		config.Names = Positions(config.Rules.Members)
	}
	if config.RulesOf == nil {
		config.RulesOf = (*epoch.List).Rules
	}
	if config.Keys == nil {
		config.Keys = Positions(config.Rules.Members)
	}
	m := &Machine{
		config:     config,
		limits:     deriveLimits(config),
		rules:      config.Rules,
		store:      &records{Store: config.Store},
		wake:       Never,
		dirty:      true,
		numberings: make([]numbering, config.Rules.Members),
		heights:    map[uint64]*height{},
		peers:      make([]peer, config.Rules.Members),
		queue:      queue{named: map[string]place{}},
		wants:      wants{bySlot: map[Slot]*want{}},
		catchUp:    catchUp{reports: map[uint64]*report{}},
	}
	m.tree.store = m.store
	for i := range m.peers {
		m.peers[i] = peer{budget: serveBurst, upgraded: config.NewRules, early: map[uint64]*batch{}}
	}
	m.recover()
	m.config.Journal = nil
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
// on. If some of the output needs a sync and some does not, Flush returns the
// latter alone and leaves the machine Dirty. An error stops the machine for good:
// the store has failed, or the error is ErrForked.
func (m *Machine) Flush(now time.Duration) (Output, error) {
	m.now, m.wake = max(m.now, now), Never
	m.respond()
	out := m.out
	m.out = Output{}
	m.advance()
	if m.store.err != nil {
		m.wake, m.dirty = Never, false
		return Output{}, m.store.err
	}

	sync := m.promised && m.store.unsynced
	m.withheld = sync && !m.withheld && len(out.Frames)+len(out.Proposals) > 0
	if m.dirty = m.withheld; !m.withheld {
		out, m.out = out.followedBy(m.out), Output{}
		m.promised, m.shown = false, m.head
		if sync {
			out.Sync, out.Journal = true, nil
			m.store.unsynced, m.unjournaled = false, nil
		}
	}
	out.Head, out.Proven, out.Attested = m.shown, m.roots.latest.Size, m.attestations.count
	return out, nil
}

// respond takes the steps that promise nothing new, and so need no sync.
func (m *Machine) respond() {
	m.refillBudgets()
	m.measureLinks()
	m.tendThrift()
	m.passIdleHeights()
	m.eachHeight(m.storeEchoQuorums)
	m.eachLiveHeight(m.propose)
	m.drainOutboxes()
}

// advance takes all the other steps.
func (m *Machine) advance() {
	m.tendStatements()
	for again := true; again && m.store.err == nil; {
		m.tendReadiness()
		m.tendAlarm()
		m.tendHandovers()
		m.signLateEchoes()
		m.releaseSpent()
		m.tendWithdrawals()
		m.pushLateBatches()
		m.tendThrift()
		m.takeTurns()
		m.tendThrift()
		m.eachLiveHeight(m.signEchoes)
		m.eachHeight(m.storeEchoQuorums)
		again = m.settleReady()
	}
	m.eachLiveHeight(m.proposeByOldRules)
	m.eachLiveHeight(m.propose)
	m.tendCatchUp()
	m.fetchMissing()
	m.tendStall()
	m.tendRoots()
	m.tendBaseProofs()
	m.tendAttestations()
	m.tendBarriers()
	m.drainOutboxes()
	m.feedPeers()
}

// Admit takes note that a peer's message has arrived, and reports whether it is
// worth checking.
func (m *Machine) Admit(from int, message Message) bool {
	if from == m.config.Self {
		return false
	}
	m.overhear(from, message)
	return m.sift(from, message)
}

// Receive takes in a peer's message.
func (m *Machine) Receive(c Checked) {
	if c.from != m.config.Self && m.sift(c.from, c.message) {
		c.message.deliver(m, c.from)
	}
}

// sift turns a message away unless it is useful.
func (m *Machine) sift(from int, message Message) (kept bool) {
	b, isBatch := message.(*batch)
	paid := !m.needsDisk(message) || m.peers[from].spend(searchCost)
	if kept = paid && message.useful(m, from); isBatch && !kept {
		if m.noteArrival(from, b); paid {
			m.turnAway(from, b)
		}
	}
	m.dirty = m.dirty || !paid || m.store.err != nil // a Flush refills the budget
	return kept
}

// needsDisk reports whether only the store can tell if a message is useful.
func (m *Machine) needsDisk(message Message) bool {
	switch about := message.(type) {
	case *batch:
		return about.Height <= m.head.Height && m.wants.bySlot[about.Slot] == nil
	case *echoQuorum:
		return about.Height <= m.head.Height && m.lateSlot(about.Slot) == nil
	}
	return false
}

// reach is the highest height that the member takes part in.
func (m *Machine) reach() uint64 { return m.head.Height + 2*m.config.Pipeline }

// send queues a frame, unless its receiver would be unable to parse it.
func (m *Machine) send(to int, payload []byte) { m.sendIn(to, payload, len(payload) >= m.limits.bulk) }

func (m *Machine) sendIn(to int, payload []byte, bulk bool) {
	switch {
	case !KindOf(payload).IsNew() || to != Everyone && m.peers[to].up && m.peers[to].upgraded:
		m.out.Frames, m.dirty = append(m.out.Frames, Frame{to, payload, bulk}), true
	case to == Everyone:
		for member := range m.peers {
			m.sendIn(member, payload, bulk)
		}
	}
}
