package change

import (
	"errors"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

// strandedWait is how long an operator lets a member look for its cluster, before it
// brings that member the current cluster file.
const strandedWait = 150 * delay

// campaign is the operators' wish for one list. They keep at it until their members
// have taken their approvals, or until the next campaign.
type campaign struct {
	term    int
	list    *epoch.List
	backers []*machine
	asking  map[*machine]bool // those that wait for an answer, or have had it
	agreed  []*machine        // those whose approvals are in the log
	then    func()            // runs once the honest backers' approvals are all there
}

// operators are the people who run the machines.
type operators struct {
	*run
	begun    int // how many steps
	campaign *campaign
}

func (r *run) enlistOperators() {
	o := &operators{run: r}
	r.clock.At(0, o.look)
	r.stopped = append(r.stopped, func(m *machine) {
		if c := o.campaign; c != nil && !slices.Contains(c.agreed, m) {
			delete(c.asking, m)
		}
	})
	r.goals = append(r.goals, func(late bool) bool {
		if late && r.term() < len(r.steps) {
			r.checker.Unfinished("change %d never happens:%s", r.term()+1, r.describeMachines())
		}
		return r.term() == len(r.steps)
	})
}

func (o *operators) look() {
	if term := o.term(); o.begun == term && term < len(o.steps) {
		o.begun++
		o.clock.After(o.steps[term].pause, func() { o.begin(term) })
	}
	if c := o.campaign; c != nil && c.term == o.term() {
		for _, m := range c.backers {
			if !c.asking[m] && m.running() && m.Member.Epoch().Term == c.term && m.Member.LogStatus().NewRules && o.oneIn(2) {
				o.approve(c, m)
			}
		}
	}
	for _, m := range o.machines {
		if o.isStranded(m) {
			o.tell("member %d gets the current cluster file", m.number)
			o.counts.Refreshes++
			o.stop(m)
			o.giveCurrentFile(m)
			o.start(m)
		}
	}
	o.clock.After(2*o.bound+max(0, o.clock.Now()-o.heal)/32, o.look)
}

// isStranded reports whether a machine is in an old epoch, of which no honest member is
// left that knows better.
func (o *operators) isStranded(m *machine) bool {
	if !m.running() || o.clock.Now() < m.movedAt+strandedWait || m.Member.Epoch().Term >= o.term() {
		return false
	}
	return !slices.ContainsFunc(o.machines, func(peer *machine) bool {
		return peer.honest() && peer.term > m.Member.Epoch().Term && o.pipes[m.number][peer.number] != nil
	})
}

// begin starts a step's new machines, each in its own time, and its campaigns.
func (o *operators) begin(term int) {
	step, old := o.steps[term], o.lists[term]
	o.tell("change %d begins", term+1)
	for _, number := range step.members {
		o.clock.After(pick(o.dice, 0, 0, o.upTo(40*o.bound)), func() { o.commission(o.machines[number]) })
	}
	if step.moved >= 0 {
		m := o.machines[step.moved]
		m.address = o.entry(m.number, term+1).Address
		o.crash(m)
	}
	all := o.machinesOf(old)
	proper := func() { o.launch(term, o.nextList(old, term), all, func() {}) }
	after := func() { o.clock.After(step.pause+o.upTo(20*o.bound), proper) }
	switch step.rival {
	case unpopular:
		// The liars are among its backers, so the checker's count is the true one.
		liarsFirst := slices.SortedStableFunc(slices.Values(all), func(a, b *machine) int { return int(b.role) - int(a.role) })
		list := old.Next([]epoch.Member{{Key: keyring.Key(liarsFirst[len(all)-1].number)}})
		o.launch(term, list, liarsFirst[:vote.Quorum(len(all))-1], after)
	case absent:
		members := []epoch.Member{{Key: old.Members[0].Key}}
		for i := range maxAbsent {
			members = append(members, epoch.Member{Key: keyring.Key(len(o.plans) + i), Name: "absent", Address: "nowhere"})
		}
		o.launch(term, old.Next(members), all, after)
	default:
		proper()
	}
}

func (o *operators) launch(term int, list *epoch.List, backers []*machine, then func()) {
	o.campaign = &campaign{term: term, list: list, backers: backers, asking: map[*machine]bool{}, then: then}
	o.campaign.review()
}

func (c *campaign) review() {
	if c.then != nil && !slices.ContainsFunc(c.backers, func(m *machine) bool { return m.honest() && !slices.Contains(c.agreed, m) }) {
		c.then()
		c.then = nil
	}
}

func (o *operators) approve(c *campaign, m *machine) {
	o.changes.Approved(m.number, nameOf(c.list))
	answer := func(err error) {
		switch {
		case err == nil:
			o.tell("member %d has approved %v", m.number, numbersOf(c.list))
			c.agreed = append(c.agreed, m)
			c.review()
		case errors.Is(err, member.ErrNotMember) || errors.Is(err, api.ErrFull) || errors.Is(err, log.ErrEpochEnded) || !m.honest():
			delete(c.asking, m)
		default:
			o.checker.Failed(m.number, err)
		}
	}
	c.asking[m] = true
	m.Do(func(now time.Duration) {
		if err := m.Member.Approve(now, c.list, answer); err != nil {
			answer(err)
		}
	})
}
