package questions

import (
	"fmt"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/storage/archive"
)

// An engine belongs to one epoch. The next epoch's engine begins *paused*: it runs the
// log's instances, and only holds the peers' votes on questions, until the member has
// taken over. Whatever passes from one engine to the next does so in the archive.
// docs/epochs.md has the rules.

// Signed is one vote of a vote batch.
type Signed struct {
	Batch *vote.Batch
	Index int
}

// Stand is this member's latest vote on an undecided question, from round 1 on.
type Stand struct {
	vote.Ballot
	// Proof makes that vote valid.
	Proof []Signed
}

// Pause makes the engine cast no more votes on questions. Users' proposals then go
// straight to the archive.
func (e *Engine) Pause() { e.paused = true }

// Freeze parks our proposals on all undecided questions, and returns our latest votes on
// them. Once the archive is synced, it covers every Ticket so far, and the vote log may
// go. The caller makes no further Flush.
func (e *Engine) Freeze() (stands []Stand) {
	e.Pause()
	for _, in := range e.table.schedule {
		if !in.question() {
			continue
		}
		if value, proposed := in.core.Proposal(); proposed && e.history.lookup(in.key).kind == unknown {
			e.history.park(in.key, value)
		}
		if stand := e.latestVote(in); stand.Round > 0 {
			stands = append(stands, stand)
		}
	}
	return stands
}

// latestVote passes over a vote without its proof, which only a rejoin can leave behind.
func (e *Engine) latestVote(in *instance) (stand Stand) {
	var proof []ref
	for _, r := range in.votes {
		if !r.own || r.round <= stand.Round {
			continue
		}
		if in.core.Valid(r.round, r.value) {
			stand.Ballot = vote.Ballot{Key: in.key, Round: r.round, Value: r.value}
			proof = in.votes.appendProof(proof[:0], &e.core, r.round, r.value)
		}
	}
	for _, r := range proof {
		stand.Proof = append(stand.Proof, Signed{r.source.batch, int(r.index)})
	}
	return stand
}

// proposePaused is Propose for questions at a paused engine.
func (e *Engine) proposePaused(proposals []Proposal) (Ticket, error) {
	var fresh []Proposal
	offered := map[vote.Key]bool{}
	for _, p := range proposals {
		r := e.history.lookup(p.Key)
		if r.kind == decided || r.inherited {
			continue
		}
		earlier, proposed := r.Value, r.kind == parked
		if in := e.table.undecided(p.Key); in != nil && !proposed {
			earlier, proposed = in.core.Proposal()
		}
		first, repeated := offered[p.Key]
		switch {
		case proposed && earlier != p.Value && !p.Fallback:
			return Ticket{}, conflict(p.Key, earlier, "")
		case repeated && first != p.Value && !p.Fallback:
			return Ticket{}, conflict(p.Key, first, inSameCall)
		case proposed:
			p.Value = earlier
		}
		if !repeated && r.kind == unknown {
			offered[p.Key], fresh = p.Value, append(fresh, p)
		}
	}
	switch {
	case e.err != nil:
		return Ticket{}, api.ErrClosed
	case len(e.parking.whilePaused)+len(fresh) > e.limits.proposed:
		return Ticket{}, fmt.Errorf("%w: it has room for %d proposals while the members change", api.ErrFull, e.limits.proposed)
	}
	for _, p := range fresh {
		e.parking.whilePaused = append(e.parking.whilePaused, p.Key)
		e.history.park(p.Key, p.Value)
	}
	return Ticket{Archive: true}, nil
}

// Resumption says where in the archive an epoch's questions begin.
type Resumption struct {
	// Feed is the length of FeedStream when the member took over. No peer needs what lies
	// before that, as each has taken over the same decisions.
	Feed uint64
	// Between these values of ParkedLength lie the proposals that were parked only because
	// the members changed.
	ParkedFrom, ParkedTo uint64
	// Inherited are the names that the handover has given a value.
	Inherited []vote.Key
}

// Resume ends the pause. The archive must hold all that the member has taken over, durably.
func (e *Engine) Resume(now time.Duration, from Resumption) {
	if !e.enter(now) || !e.paused {
		return
	}
	e.paused, e.server.feedStart = false, from.Feed
	for _, in := range e.table.schedule {
		if in.question() {
			e.table.recall(in, e.history.lookup(in.key))
			e.table.touch(in)
		}
	}
	e.parking.bringBack(from.Inherited)
	e.parking.bringBack(e.parking.whilePaused)
	e.parking.whilePaused = nil
	for position := from.ParkedFrom; position < from.ParkedTo && e.parking.hasRoom(); {
		keys := e.history.scan(parkedStream, position, int(min(from.ParkedTo-position, maxPassedOver)))
		if len(keys) == 0 {
			break
		}
		e.parking.bringBack(keys)
		position += uint64(len(keys))
	}
	e.voter.settle()
	e.wakeBy(e.now)
}

// Learn takes a decision whose certificate StoreCertificates has put in the archive, unless
// the name is decided. The caller answers for the value being the only one possible.
func (e *Engine) Learn(now time.Duration, certified archive.Entry) {
	key, outcome := vote.Key(certified.Key), OutcomeOf(certified.Tag)
	if !e.enter(now) {
		return
	}
	s := e.table.standing(key)
	if s.decided() {
		return
	}
	e.config.Archive.Append(FeedStream, certified)
	if s.live == nil {
		e.config.OnDecide(key, outcome)
		return
	}
	e.table.finish(s.live, outcome)
	e.voter.announce(s.live)
}

// Inherit makes a value our proposal for an undecided name, whatever our user has
// proposed or will propose. It is for the archive of a paused engine.
func Inherit(a Archive, key vote.Key, value bool) error {
	earlier, err := lookupRecord(a, key)
	if err != nil || earlier.kind == decided || earlier.inherited && earlier.Value == value {
		return err
	}
	stream := parkedStream
	if earlier.kind == parked {
		stream = HandoverStream // or the name would be listed twice
	}
	a.Append(stream, archive.Entry{Key: string(key), Tag: record{Outcome: Outcome{Value: value}, kind: parked, inherited: true}.tag()})
	return nil
}

// ParkedLength counts the names that have ever been parked.
func ParkedLength(a Archive) uint64 {
	length, _ := a.Len(parkedStream)
	return length
}

// EachParked visits our proposals for the undecided among the first names that were
// parked. Those must be synced.
func EachParked(a Archive, names uint64, visit func(key vote.Key, value bool)) (err error) {
	scanErr := a.Scan(parkedStream, 0, int(names), func(key string, _ uint64) {
		var r record
		if err == nil {
			r, err = lookupRecord(a, vote.Key(key))
		}
		if r.kind == parked {
			visit(vote.Key(key), r.Value)
		}
	})
	if scanErr != nil {
		return scanErr
	}
	return err
}
