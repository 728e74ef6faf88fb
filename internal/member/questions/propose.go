package questions

import (
	"fmt"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Proposal is this member's answer in one instance.
type Proposal struct {
	Key   vote.Key
	Value bool
	// Fallback makes it give way, with no error, to an earlier proposal.
	Fallback bool
}

// Ticket says what must be durable before proposals are acknowledged.
type Ticket struct {
	// Flush must be no more than [Engine.Durable].
	Flush uint64
	// Archive must be synced, because some names are known only by their decision.
	Archive bool
}

// offer is the value that the call in hand proposes for an instance.
type offer struct{ made, value bool }

// Propose takes all the proposals or none. It fails with api.ErrConflict or
// api.ErrFull. A repeat is harmless, and so is any value for a name that is decided or
// inherited. All the proposals are in one namespace.
func (e *Engine) Propose(now time.Duration, proposals []Proposal) (Ticket, error) {
	if !e.enter(now) {
		return Ticket{}, api.ErrClosed
	}
	if len(proposals) > 0 && e.holds(proposals[0].Key) {
		return e.proposePaused(proposals)
	}
	call := proposing{table: e.table, offered: make([]*instance, 0, len(proposals)), room: e.limits.proposed - e.table.proposed()}
	var refusal error
	for i := 0; i < len(proposals) && refusal == nil; i++ {
		refusal = call.offer(proposals[i])
	}
	if e.err != nil {
		refusal = api.ErrClosed
	}
	ticket := Ticket{Archive: call.anyDecided}
	if refusal != nil {
		call.withdraw()
	} else if logged := call.accept(); !logged {
		ticket.Flush = e.voteLog.await()
	}
	e.voter.settle()
	return ticket, refusal
}

// proposing is one call of Propose, until it is accepted or withdrawn as a whole.
type proposing struct {
	table           *table
	offered, opened []*instance
	room            int
	anyDecided      bool
}

// offer says why a proposal cannot be taken, if it cannot.
func (c *proposing) offer(p Proposal) error {
	s := c.table.standing(p.Key)
	if s.decided() {
		c.anyDecided = true
		return nil
	}
	in := c.table.open(p.Key, s)
	if s.live == nil {
		c.opened = append(c.opened, in)
	}
	earlier, proposed := in.core.Proposal()
	if !in.offer.made {
		in.offer, c.offered = offer{true, p.Value}, append(c.offered, in)
		if proposed {
			in.offer.value = earlier
		}
		if in.question() && in.state != pending && in.state != voting {
			if c.room--; c.room < 0 {
				return fmt.Errorf("%w: it has room for %d undecided proposals", api.ErrFull, c.table.limits.proposed)
			}
		}
	}
	switch {
	case in.offer.value == p.Value || p.Fallback || in.inherited:
		return nil
	case proposed:
		return conflict(p.Key, earlier, "")
	default:
		return conflict(p.Key, in.offer.value, inSameCall)
	}
}

const inSameCall = ", earlier in this same call"

func conflict(key vote.Key, earlier bool, when string) error {
	return fmt.Errorf("%w: %s for %q%s", api.ErrConflict, vote.Word(earlier), key.Name(), when)
}

// accept proposes what was offered, and reports whether the vote log has all of
// it already.
func (c *proposing) accept() (logged bool) {
	logged = true
	for _, in := range c.offered {
		in.core.Propose(in.offer.value)
		in.offer = offer{}
		c.table.adopt(in)
		c.table.touch(in)
		logged = logged && in.proposalLogged(c.table.config.Self)
	}
	return logged
}

func (c *proposing) withdraw() {
	for _, in := range c.offered {
		in.offer = offer{}
	}
	for _, in := range c.opened {
		c.table.move(in, dropped)
	}
}

// Want makes the engine ask its peers about an instance until it is decided,
// even with no proposal here. The caller bounds how many it wants.
func (e *Engine) Want(now time.Duration, key vote.Key) {
	if !e.enter(now) {
		return
	}
	if s := e.table.standing(key); !s.decided() && (s.live == nil || !s.live.state.backed()) {
		in := e.table.open(key, s)
		e.table.move(in, sought)
		e.asker.askForVotes(in)
		e.voter.settle()
	}
}
