package questions

import (
	"time"

	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// state is what an instance is to this member. Only the table changes it.
type state uint8

const (
	// In round 0, on the quotas of the peers that sent its votes.
	heard    state = iota // we have no proposal, and the name may be a liar's invention
	recalled              // a peer's vote has brought our parked proposal back

	// In round 0, for our own sake.
	pending // our user's proposal waits for support
	sought  // a layer above has proposed, or wants the decision

	// From round 1 on. Our votes bind us to see it through.
	voting // with a proposal of ours
	joined // with none

	// Over. The instance has let go of its core and its votes.
	finished // decided
	dropped  // forgotten, or parked in the archive

	states
)

// backed reports whether more than a peer's word keeps the instance in memory.
func (s state) backed() bool { return s >= pending }

// unsupported reports whether our user's proposal has yet to find t others.
func (s state) unsupported() bool { return s == pending || s == recalled }

func (s state) over() bool { return s >= finished }

// live reports whether we ask the peers about the instance when it stalls.
func (s state) live() bool { return s != heard && !s.over() }

// instance is a core, with the signatures of the votes that it holds. Its size counts: under
// load, most of the time goes to cache misses.
type instance struct {
	key       vote.Key
	serial    uint64    // counts the instances in the order that they entered memory
	successor *instance // the next in that order
	core      *consensus.Instance
	votes     heldVotes

	born, lastVote time.Duration
	timer          consensus.Timer
	timerAt        time.Duration
	stall, proof   patience
	detour         *detour // nil in the usual course
	wakeAt         time.Duration

	outcome  Outcome // once finished
	slot     int32   // in the schedule
	sponsors int32   // counts its unbacked votes

	state     state
	archived  bool // the archive has our proposal
	inherited bool // that proposal comes from a handover, and our user's gives way to it
	touched   bool // the core has had input since it last ran
	combining bool // one of its ballots waits in voter.ripe
	forgotten bool // the table no longer has it
	offer     offer
	prospect  prospect
}

func (in *instance) question() bool { return in.key.Namespace() == vote.UserNamespace }

// proposalLogged reports whether the vote log holds a proposal of ours.
func (in *instance) proposalLogged(self int) bool {
	value, proposed := in.core.Proposal()
	own := in.votes.find(self, 0, value)
	return proposed && own != nil && own.own
}

// heldVotes are the signed votes of one instance, in the order that they came.
type heldVotes []ref

func (h heldVotes) find(signer int, round uint32, value bool) *ref {
	for i := range h {
		if r := &h[i]; int(r.signer) == signer && r.round == round && r.value == value {
			return r
		}
	}
	return nil
}

// appendFor appends up to limit votes for a value in a round. With threshold
// signatures, that is the group's signature.
func (h heldVotes) appendFor(refs []ref, c *consensus.Config, round uint32, value bool, limit int) []ref {
	for _, r := range h {
		if r.round == round && r.value == value && (r.signer == vote.GroupSigner) == c.GroupProofs {
			if refs, limit = append(refs, r), limit-1; limit == 0 {
				break
			}
		}
	}
	return refs
}

// appendProof appends what makes our vote valid.
func (h heldVotes) appendProof(refs []ref, c *consensus.Config, round uint32, value bool) []ref {
	if round == 0 {
		return refs
	}
	earlier := c.Proof(round, value)
	return h.appendFor(refs, c, earlier, value, c.Enough(earlier))
}

// appendFollowed appends the coordinator's vote that ours agrees with, if we hold it.
func (h heldVotes) appendFollowed(refs []ref, c *consensus.Config, round uint32, value bool) []ref {
	if coordinator, led := c.Coordinator(round); led && coordinator != c.Self {
		if r := h.find(coordinator, round, value); r != nil {
			return append(refs, *r)
		}
	}
	return refs
}
