package questions

import (
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/storage/archive"
)

// A proposal can never be taken back, and its name may never get enough others.
// So that such names cannot use up the room for the rest, they move to the archive
// when room is short. Any vote or proposal for the name brings ours back.

// park moves a stalled instance out of memory if it should, and reports that.
func (e *Engine) park(in *instance) bool {
	// Without a quorum everything stalls, and the right answer is that we are full.
	crowded := in.counted && e.proposed > e.config.MaxPending/2 && e.Ready()
	if !crowded && !in.parked || in.core.Round() > 0 || in.sought || e.now-in.born < e.delays(parkAge) || !e.proposalLogged(in) {
		return false
	}
	if !in.parked {
		value, _ := in.core.Proposal()
		tag := record{Outcome: Outcome{Value: value}, kind: parked}.tag()
		e.config.Archive.Append(parkedStream, archive.Entry{Key: string(in.key), Tag: tag})
		e.stats.Parked++
	}
	e.drop(in)
	return true
}

// revival goes slowly round the parked proposals, and sends each again. Enough
// members may have parked the same one, each while the others were away.
type revival struct {
	position uint64
	next     time.Duration
}

const revivedPerPeriod = 1024

func (e *Engine) tendParked() {
	r := &e.revival
	if !e.due(r.next) {
		return
	}
	r.next = e.now + e.delays(revivePeriod)
	e.due(r.next)
	if !e.Ready() {
		return
	}
	if _, synced := e.config.Archive.Len(parkedStream); r.position >= synced {
		r.position = 0
	}
	var keys []vote.Key
	page := min(revivedPerPeriod, e.config.MaxPending/4+1)
	if err := e.config.Archive.Scan(parkedStream, r.position, page, func(key string, _ uint64) { keys = append(keys, vote.Key(key)) }); err != nil {
		e.Fail(err)
	}
	r.position += uint64(len(keys))
	for _, key := range keys {
		if s := e.standing(key); s.record.kind == parked {
			e.count(e.open(key, s))
		}
	}
}
