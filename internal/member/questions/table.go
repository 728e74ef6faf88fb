package questions

import (
	"strings"

	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// table holds the instances that are in memory, and moves them between states.
type table struct {
	*env
	quotas  *quotas
	history *history

	instances map[vote.Key]*instance // the undecided, and those in recent
	schedule  schedule               // the undecided
	recent    ring                   // the latest decided, so that late votes need no look in the archive
	touched   []*instance
	opened    uint64
	newest    *instance // the last to be opened
	found     *instance // the last to be looked up

	questions    [states]int // counts users' undecided questions
	pendingBytes int         // of our votes in those that are pending
	restored     int         // how many instances recovery brought back
}

func newTable(e *env, q *quotas, h *history) *table {
	return &table{env: e, quotas: q, history: h, instances: map[vote.Key]*instance{}}
}

// standing is all that we know of a key.
type standing struct {
	live   *instance // if it is undecided and in memory
	record record    // otherwise
	cold   bool      // the record had to be read from the archive
}

func (s standing) decided() bool { return s.record.kind == decided }

// find returns the instance of a key, if it is in memory. Members mostly vote on
// names in one order, so it first tries the instance that was opened after the last
// one found. That spares most of the map's cache misses.
func (t *table) find(key vote.Key) *instance {
	if t.found != nil {
		if in := t.found.successor; in != nil && !in.forgotten && in.key == key {
			t.found = in
			return in
		}
	}
	t.found = t.instances[key]
	return t.found
}

// forget takes an instance that is over out of memory.
func (t *table) forget(in *instance) {
	delete(t.instances, in.key)
	in.forgotten, in.successor = true, nil // or one old instance would pin all later ones
}

func (t *table) standing(key vote.Key) standing {
	switch in := t.find(key); {
	case in == nil:
		r := t.history.lookup(key)
		return standing{record: r, cold: r.kind != unknown}
	case in.state == finished:
		return standing{record: record{kind: decided, Outcome: in.outcome}}
	default:
		return standing{live: in}
	}
}

// undecided returns an instance if it is undecided and in memory, or else nil.
func (t *table) undecided(key vote.Key) *instance {
	if in := t.instances[key]; in != nil && !in.state.over() {
		return in
	}
	return nil
}

// proposed counts the questions that take up the room of MaxPending.
func (t *table) proposed() int { return t.questions[pending] + t.questions[voting] }

// backlogged reports whether so many of our proposals lack support that they are
// more likely to stay so than to be fresh.
func (t *table) backlogged() bool { return t.pendingBytes > t.limits.backlogBytes }

// open returns the instance of an undecided key, and makes it if need be.
func (t *table) open(key vote.Key, s standing) *instance {
	if s.live != nil {
		return s.live
	}
	t.opened++
	in := &instance{
		key:     vote.Key(strings.Clone(string(key))), // or it would pin a vote batch
		serial:  t.opened,
		core:    consensus.New(&t.core),
		votes:   make(heldVotes, 0, min(t.core.Members, 8)),
		born:    t.now,
		timerAt: Never,
		stall:   patience{since: t.now, active: true},
		wakeAt:  t.now + t.delays(stallWait),
	}
	if s.record.kind == parked && !t.paused {
		in.state = recalled
		in.proposeParked(s.record)
		t.touch(in)
	}
	t.count(in, +1)
	t.instances[in.key] = in
	if t.newest != nil && !t.newest.forgotten {
		t.newest.successor = in
	}
	t.newest, t.found = in, in
	t.schedule.add(in)
	return in
}

func (in *instance) proposeParked(r record) {
	in.archived, in.inherited = true, r.inherited
	in.core.Propose(r.Value)
}

// recall gives an instance that was opened during a pause the proposal that is parked for it.
func (t *table) recall(in *instance, r record) {
	if r.kind != parked {
		return
	}
	if in.proposeParked(r); in.state == heard {
		t.count(in, -1)
		in.state = recalled // and it stays on its peers' quotas
		t.count(in, +1)
	} else if in.state.backed() {
		t.adopt(in)
	}
}

// move changes an instance's state. Until it is over, the states only go forwards.
func (t *table) move(in *instance, to state) {
	t.count(in, -1)
	in.state = to
	t.quotas.release(in)
	if !to.over() {
		t.count(in, +1)
		return
	}
	for _, r := range in.votes {
		r.source.held--
	}
	in.core, in.votes = nil, nil
	t.schedule.remove(in)
	if to == dropped {
		t.forget(in)
	}
}

func (t *table) count(in *instance, change int) {
	if in.question() {
		t.questions[in.state] += change
	}
	if in.state == pending {
		t.pendingBytes += change * voteSize(in.key)
	}
}

// adopt keeps an instance in memory for the sake of our proposal in it.
func (t *table) adopt(in *instance) {
	switch {
	case in.core.Round() > 0:
		t.move(in, voting)
	case in.question():
		t.move(in, pending)
	default:
		t.move(in, sought)
	}
}

// advance notes that an instance has reached a new round from 1 on.
func (t *table) advance(in *instance) {
	if _, proposed := in.core.Proposal(); proposed {
		t.move(in, voting)
	} else {
		t.move(in, joined)
	}
}

// finish moves an instance to the recent decisions. The oldest of those makes way
// later, in remember, once the archive has the new one.
func (t *table) finish(in *instance, outcome Outcome) {
	t.move(in, finished)
	in.outcome = outcome
}

func (t *table) remember(in *instance) {
	if oldest := t.recent.add(in, t.limits.recent); oldest != nil {
		t.forget(oldest)
	}
}

// touch has an instance's core run before the call in hand ends.
func (t *table) touch(in *instance) {
	if !in.touched {
		in.touched = true
		t.touched = append(t.touched, in)
	}
}

// ring holds the latest of some instances.
type ring struct {
	items []*instance
	next  int
}

// add returns the instance that makes way, if one does.
func (r *ring) add(in *instance, size int) (oldest *instance) {
	if len(r.items) < size {
		r.items = append(r.items, in)
		return nil
	}
	oldest, r.items[r.next] = r.items[r.next], in
	r.next = (r.next + 1) % size
	return oldest
}
