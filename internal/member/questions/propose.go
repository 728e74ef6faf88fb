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
// api.ErrFull. A repeat is harmless, and so is any value for a decided name.
func (e *Engine) Propose(now time.Duration, proposals []Proposal) (Ticket, error) {
	if !e.enter(now) {
		return Ticket{}, api.ErrClosed
	}
	offered := make([]*instance, 0, len(proposals))
	var opened []*instance
	var ticket Ticket
	var refusal error
	room := e.config.MaxPending - e.proposed

	for _, p := range proposals {
		s := e.standing(p.Key)
		if s.decided() {
			ticket.Archive = true
			continue
		}
		in := e.open(p.Key, s)
		if s.live == nil {
			opened = append(opened, in)
		}
		if !in.offer.made {
			in.offer, offered = offer{true, p.Value}, append(offered, in)
			if earlier, ok := in.core.Proposal(); ok {
				in.offer.value = earlier
			}
			if !in.counted && p.Key.Namespace() == vote.UserNamespace {
				if room--; room < 0 {
					refusal = fmt.Errorf("%w: it has room for %d undecided proposals", api.ErrFull, e.config.MaxPending)
					break
				}
			}
		}
		if in.offer.value != p.Value && !p.Fallback {
			refusal = fmt.Errorf("%w: %s for %q", api.ErrConflict, vote.Word(in.offer.value), p.Key.Name())
			if _, earlier := in.core.Proposal(); !earlier {
				refusal = fmt.Errorf("%w, earlier in this same call", refusal)
			}
			break
		}
	}
	if e.err != nil {
		refusal = api.ErrClosed
	}

	for _, in := range offered {
		if refusal == nil && !e.accept(in, in.offer.value) {
			ticket.Flush, e.log.awaited = e.log.flushes+1, true
		}
		in.offer = offer{}
	}
	if refusal != nil {
		for _, in := range opened {
			e.drop(in)
		}
	}
	e.settle()
	return ticket, refusal
}

// accept proposes a value that does not conflict, and reports whether the
// proposal is durable already.
func (e *Engine) accept(in *instance, value bool) (durable bool) {
	in.core.Propose(value)
	e.releaseSponsors(in)
	e.count(in)
	e.touch(in)
	return e.proposalLogged(in)
}

// count marks an instance as one that we keep in memory for our own sake.
func (e *Engine) count(in *instance) {
	if in.key.Namespace() != vote.UserNamespace {
		in.sought = true
	} else if !in.counted {
		in.counted = true
		e.proposed++
	}
}

func (e *Engine) proposalLogged(in *instance) bool {
	value, proposed := in.core.Proposal()
	own := in.find(e.config.Self, 0, value)
	return proposed && own != nil && own.own
}

// Want makes the engine ask its peers about an instance until it is decided,
// even with no proposal here. The caller bounds how many it wants.
func (e *Engine) Want(now time.Duration, key vote.Key) {
	if !e.enter(now) {
		return
	}
	if s := e.standing(key); !s.decided() && (s.live == nil || !s.live.sought) {
		in := e.open(key, s)
		in.sought = true
		e.releaseSponsors(in)
		e.askSome(in, e.connectedPeers(), 0)
		e.settle()
	}
}
