// Package questions runs many instances of consensus for one member. It groups and
// signs votes, says what must be on disk before they leave, fetches what is
// missing, and bounds what a peer can make it hold or do. docs/questions.md is a
// map of its parts.
//
// It is deterministic: time, disk and network come from outside, so that the
// simulator runs the code that production runs. It is not safe for concurrent
// use. Its caller follows this pattern:
//
//	start:    New, Replay for each record of the vote log, Start
//	message:  Sift, check the signatures that are left, Receive or Reject
//	disk:     when Dirty, Flush, commit the records to the vote log, Synced
//	time:     Tick at NextWake
//
// Times are durations since any fixed moment.
package questions

import (
	"errors"
	"math"
	"time"

	"github.com/verdict-bft/verdict/internal/format/wire"
)

// Never is later than any time.
const Never = time.Duration(math.MaxInt64)

// Engine is one member's share of all instances. It holds no state of its own: it
// hands each call to its parts, and each part uses only those listed before it.
type Engine struct {
	*env

	budgets *budgets // the work that each peer may cause
	links   *links   // who is connected, and who has greeted us
	quotas  *quotas  // the votes that each peer may make us hold
	history *history // decisions and parked proposals, in the archive
	table   *table   // the instances in memory, and their states

	voteLog   *voteLog   // what we sign, on its way to the disk
	outbox    *outbox    // and from there to the peers
	evidence  *dossier   // what proves a member faulty
	courier   *courier   // sends certificates to the peers that a decision has left behind
	unanimity *unanimity // holds back the votes that the last proposals may make needless
	voter     *voter     // runs the instances' cores
	parking   *parking   // moves proposals without support out of memory, and back
	intake    *intake    // takes in the peers' votes
	server    *server    // answers the peers' requests
	requests  *requests  // our own requests, until each is answered or lost
	asker     *asker     // asks about instances that have stalled
	catchUp   *catchUp   // fetches the decisions that we missed
}

// New returns an engine that does nothing until Start.
func New(config Config) (*Engine, error) {
	e := &Engine{env: newEnv(config)}
	if e.core.GroupProofs != (config.Shares != nil) {
		return nil, errors.New("threshold signatures need both the group's keys and this member's shares")
	}
	if err := e.core.Check(); err != nil {
		return nil, err
	}
	e.budgets = newBudgets(e.env)
	e.links = newLinks(e.env)
	e.quotas = newQuotas(e.env)
	e.history = &history{env: e.env}
	e.table = newTable(e.env, e.quotas, e.history)
	e.voteLog = newVoteLog(e.env, e.table)
	e.outbox = &outbox{env: e.env, budgets: e.budgets, links: e.links}
	e.evidence = newDossier(e.env, e.voteLog)
	e.courier = &courier{env: e.env, budgets: e.budgets, links: e.links, history: e.history}
	e.unanimity = &unanimity{env: e.env, links: e.links, voteLog: e.voteLog}
	e.voter = &voter{env: e.env, courier: e.courier, budgets: e.budgets, table: e.table, history: e.history, unanimity: e.unanimity, evidence: e.evidence}
	e.parking = &parking{env: e.env, links: e.links, table: e.table, history: e.history}
	e.intake = newIntake(e.env, e.budgets, e.quotas, e.table, e.voter)
	e.server = newServer(e.env, e.budgets, e.links, e.table, e.history, e.unanimity)
	e.requests = newRequests(e.env)
	e.asker = newAsker(e.env, e.budgets, e.links, e.table, e.requests)
	e.catchUp = newCatchUp(e.env, e.budgets, e.table, e.requests)
	return e, nil
}

// Err returns why the engine has stopped for good, if it has. It then signs and
// sends nothing.
func (e *Engine) Err() error { return e.err }

// Fail stops the engine for good.
func (e *Engine) Fail(err error) { e.fail(err) }

// enter begins a call from outside, and reports whether to go on with it.
func (e *Engine) enter(now time.Duration) bool {
	e.now = max(e.now, now)
	return e.err == nil && e.voteLog.recovered
}

// NextWake returns when to call Tick. Any other call may bring it forward.
func (e *Engine) NextWake() time.Duration {
	if e.err != nil || !e.voteLog.recovered {
		return Never
	}
	return min(e.table.schedule.next(), e.unanimity.nextWake(), e.alarm)
}

// Tick does what is due.
func (e *Engine) Tick(now time.Duration) {
	if !e.enter(now) {
		return
	}
	e.wakeInstances()
	if e.alarm <= e.now {
		e.alarm = Never
		e.wakeBy(e.catchUp.giveTurn())
		for member := range e.core.Members {
			e.tendPeer(member)
		}
		e.wakeBy(e.catchUp.judge())
		e.wakeBy(e.outbox.drain())
		e.wakeBy(e.courier.run())
		e.wakeBy(e.parking.revive())
	}
	e.voter.settle()
}

// tendPeer does what is due on one link. Each part returns when it next has work.
func (e *Engine) tendPeer(member int) {
	e.wakeBy(e.links.greetAgain(member))
	e.wakeBy(e.server.serve(member))
	e.wakeBy(e.asker.sendUrgent(member))
	e.wakeBy(e.catchUp.read(member))
	e.wakeBy(e.asker.sendReminders(member))
	e.wakeBy(e.requests.probe(member))
}

// LinkUp reports a new link. Whatever was sent to the peer before may be lost.
func (e *Engine) LinkUp(now time.Duration, member int) {
	if !e.enter(now) {
		return
	}
	e.LinkDown(member)
	e.links.up(member)
	e.catchUp.linkUp(member)
	e.asker.askAboutAll(member)
}

// LinkDown reports that there is no link to a peer.
func (e *Engine) LinkDown(member int) {
	e.links.down(member)
	e.requests.linkDown(member)
	e.server.linkDown(member)
	e.asker.linkDown(member)
	e.catchUp.linkDown(member)
	e.wakeBy(e.now)
}

// Sift returns the message without the vote batches that can no longer matter, so
// that their signatures need no check. It does not change m.
func (e *Engine) Sift(now time.Duration, from int, m *wire.Message) *wire.Message {
	if !e.enter(now) {
		return &wire.Message{}
	}
	e.links.witness(from, m.Own)
	var wasted work
	sifted := e.intake.sift(from, m, &wasted)
	e.budgets.charge(from, e.requests.payer(from, m), wasted)
	return sifted
}

// Receive takes in a message from a peer's own link. The caller has verified
// every vote batch of m.AppendSigned.
func (e *Engine) Receive(now time.Duration, from int, m *wire.Message) {
	if !e.enter(now) {
		return
	}
	if err := e.voteLog.lineage.check(from, m); err != nil {
		e.fail(err)
		return
	}
	var wasted work
	payer := e.requests.payer(from, m)
	certified := e.intake.receive(from, m, &wasted)
	control := e.err == nil && e.receiveControl(from, m, certified, &wasted)
	e.budgets.charge(from, payer, wasted)
	if control {
		e.tendPeer(from)
	}
}

// receiveControl takes in the parts of a message that are not votes, and reports
// whether there are any.
func (e *Engine) receiveControl(from int, m *wire.Message, certified int, wasted *work) bool {
	if m.Greeting != nil && e.links.receiveGreeting(from, *m.Greeting, wasted) {
		for _, member := range e.links.connectedPeers() {
			e.asker.askAboutAll(member) // which sends the votes that waited for greetings
		}
	}
	if m.Reply != nil {
		e.requests.receiveReply(from, m.Reply.ID, answer{answered: m.Reply.Answered, certified: certified, size: m.Size()})
	}
	if m.Listing != nil && !e.requests.receiveListing(from, answer{listing: m.Listing, size: m.Size()}) {
		wasted.leaves += len(m.Listing.Keys)
	}
	e.server.receive(from, m, wasted)
	return m.Greeting != nil || m.Reply != nil || m.Listing != nil || m.Request != nil || m.Poll != nil
}

// Reject reports that a message from a peer had a bad signature. Honest members
// send none.
func (e *Engine) Reject(now time.Duration, from int) {
	if e.enter(now) {
		e.stats.BadSignatures++
		e.budgets.charge(from, waste, work{forgeries: 1})
	}
}

// ListenAt returns the time before which a peer's messages should stay unread,
// because too many of them have been of no use.
func (e *Engine) ListenAt(member int) time.Duration { return e.budgets.openAt(member, waste) }
