package questions

import (
	"slices"
	"strings"
	"time"

	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// instance is a core, with the signatures of the votes that it holds.
type instance struct {
	key   vote.Key
	core  *consensus.Instance // nil once decided or dropped
	votes []ref

	born, lastVote time.Duration
	timer          consensus.Timer
	timerAt        time.Duration
	stall, proof   patience
	wakeAt         time.Duration
	slot           int // in the schedule

	sponsors []uint16 // the peer charged for each vote, while nothing else backs it
	outcome  Outcome  // if decided

	decided bool
	touched bool
	counted bool // against MaxPending
	parked  bool // the archive has our proposal
	sought  bool // a layer above wants the decision
	offer   offer
}

// live reports whether we owe it to the user, or to the peers, to see the
// instance through. The others may be a faulty member's inventions.
func (in *instance) live() bool {
	_, proposed := in.core.Proposal()
	return proposed || in.sought || in.core.Round() > 0
}

// proof appends the refs of up to limit votes for a value in a round. With
// threshold signatures, that is the group's signature.
func (e *Engine) proof(refs []ref, in *instance, round uint32, value bool, limit int) []ref {
	for _, r := range in.votes {
		if r.round == round && r.value == value && (r.signer == vote.GroupSigner) == e.core.GroupProofs {
			if refs, limit = append(refs, r), limit-1; limit == 0 {
				break
			}
		}
	}
	return refs
}

// proofOf appends what makes our vote valid.
func (e *Engine) proofOf(refs []ref, in *instance, round uint32, value bool) []ref {
	if round == 0 {
		return refs
	}
	earlier := e.core.Proof(round, value)
	return e.proof(refs, in, earlier, value, e.core.Enough(earlier))
}

// followed appends the coordinator's vote that ours agrees with, if we hold it.
func (e *Engine) followed(refs []ref, in *instance, round uint32, value bool) []ref {
	if coordinator, led := e.core.Coordinator(round); led && coordinator != e.config.Self {
		if r := in.find(coordinator, round, value); r != nil {
			return append(refs, *r)
		}
	}
	return refs
}

func (in *instance) find(signer int, round uint32, value bool) *ref {
	for i := range in.votes {
		if r := &in.votes[i]; int(r.signer) == signer && r.round == round && r.value == value {
			return r
		}
	}
	return nil
}

// standing is all that we know of a key.
type standing struct {
	live   *instance // if it is undecided and in memory
	record record    // otherwise
	cold   bool      // the record had to be read from the archive
}

func (e *Engine) standing(key vote.Key) standing {
	if in := e.instances[key]; in != nil {
		if in.decided {
			return standing{record: record{kind: decided, Outcome: in.outcome}}
		}
		return standing{live: in}
	}
	tag, found, err := e.config.Archive.Lookup(string(key))
	if err != nil {
		// To take the name for a new one could help decide it the other way.
		e.Fail(err)
		return standing{record: record{kind: decided}}
	}
	if !found {
		return standing{}
	}
	return standing{record: recordOf(tag), cold: true}
}

func (s standing) decided() bool { return s.record.kind == decided }

// open returns the instance of an undecided key, and makes it if need be.
func (e *Engine) open(key vote.Key, s standing) *instance {
	if s.live != nil {
		return s.live
	}
	in := &instance{
		key:     vote.Key(strings.Clone(string(key))), // or it would pin a batch
		core:    consensus.New(&e.core),
		votes:   make([]ref, 0, min(2*e.core.Members, 8)),
		born:    e.now,
		timerAt: Never,
		stall:   patience{since: e.now, active: true},
		wakeAt:  e.now + e.delays(stallWait),
		parked:  s.record.kind == parked,
	}
	if in.parked {
		in.core.Propose(s.record.Value)
		e.touch(in)
	}
	if key.Namespace() == vote.UserNamespace {
		e.pending++
	}
	e.instances[in.key] = in
	e.schedule.add(in)
	return in
}

// retire frees all that an instance holds.
func (e *Engine) retire(in *instance) {
	e.releaseSponsors(in)
	e.schedule.remove(in)
	if in.counted {
		e.proposed--
	}
	if in.key.Namespace() == vote.UserNamespace {
		e.pending--
	}
	in.core, in.votes = nil, nil
}

// drop forgets an undecided instance. We must have signed nothing in it that the
// archive does not record.
func (e *Engine) drop(in *instance) {
	e.retire(in)
	delete(e.instances, in.key)
}

func (e *Engine) touch(in *instance) {
	if !in.touched {
		in.touched = true
		e.touched = append(e.touched, in)
	}
}

// run carries out the core's effects.
func (e *Engine) run(in *instance) {
	for in.core != nil {
		effect, ok := in.core.Next()
		switch {
		case !ok:
			if in.core.Round() > 0 {
				e.releaseSponsors(in)
			}
			e.schedule.advance(in, e.nextWake(in))
			return
		case effect.Kind == consensus.Cast:
			e.log.casts = append(e.log.casts, cast{in, effect.Round, effect.Value})
			in.stall = patience{since: e.now, active: true}
			in.votes = slices.Grow(in.votes, max(0, 2*e.core.Members-len(in.votes)))
		case effect.Kind == consensus.StartTimer:
			in.timer, in.timerAt = effect.Timer, e.now+effect.Length
		case effect.Kind == consensus.Decide:
			certificate := e.proof(in.votes[:0], in, effect.Round, effect.Value, e.core.Members)
			e.finish(in, Outcome{Value: effect.Value, Round: effect.Round}, certificate)
		}
	}
}
