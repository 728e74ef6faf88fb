package questions

import (
	"math/rand/v2"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
)

// parking keeps names without support from using up the room for the rest. A
// proposal can never be taken back, and its name may never get enough others. So
// it moves to the archive when room is short, and any vote or proposal for the name
// brings it back.
//
// Enough members may have parked the same name, each while the others were away.
// So each also goes slowly round its parked proposals, and sends them again.
type parking struct {
	*env
	links   *links
	table   *table
	history *history

	position uint64 // in parkedStream, of the next to revive
	reviveAt time.Duration

	whilePaused []vote.Key // proposals that went straight to the archive
}

// start picks a random place in the round. Or else a member that restarts more
// often than it gets round would never reach its later names.
func (p *parking) start() {
	if _, length := p.config.Archive.Len(parkedStream); length > 0 {
		p.position = rand.New(rand.NewPCG(p.config.Run, uint64(p.config.Self))).Uint64N(length)
	}
	p.reviveAt = p.now + p.delays(parkAge)
}

// suits reports whether a stalled instance should leave memory.
func (p *parking) suits(in *instance) bool {
	// Without a quorum everything stalls, and the right answer is that we are full.
	crowded := p.table.proposed() > p.limits.crowded && p.links.quorate()
	return in.state.unsupported() && (crowded || in.archived) &&
		p.now-in.born >= p.delays(parkAge) && in.proposalLogged(p.config.Self)
}

func (p *parking) park(in *instance) {
	if !in.archived {
		value, _ := in.core.Proposal()
		p.history.park(in.key, value)
		p.stats.Parked++
	}
	p.table.move(in, dropped)
}

// hasRoom reports whether more parked proposals may come back to memory for our own sake.
func (p *parking) hasRoom() bool { return p.table.proposed() < p.limits.proposed && p.err == nil }

// bringBack makes those of some names pending that are parked, as far as there is room.
func (p *parking) bringBack(keys []vote.Key) {
	for i := 0; i < len(keys) && p.hasRoom(); i++ {
		if s := p.table.standing(keys[i]); s.record.kind == parked || s.live != nil && s.live.state == recalled {
			p.table.adopt(p.table.open(keys[i], s))
		}
	}
}

// maxPassedOver is how many once parked names one retry looks at. Most have been
// decided since, and must not slow the round.
const maxPassedOver = 4096

// revive brings back the next page of parked proposals, when it is time.
func (p *parking) revive() (next time.Duration) {
	if p.now < p.reviveAt {
		return p.reviveAt
	}
	p.reviveAt = p.now + p.delays(revivePeriod)
	_, length := p.config.Archive.Len(parkedStream)
	room := min(p.limits.revived, p.limits.recalled-p.table.proposed())
	for left := min(length, maxPassedOver); left > 0 && room > 0 && p.links.quorate() && p.err == nil && !p.paused; {
		p.position %= length
		keys := p.history.scan(parkedStream, p.position, int(min(left, uint64(max(room, smallBatch)))))
		if len(keys) == 0 {
			break
		}
		for i := 0; i < len(keys) && room > 0; i++ {
			p.position, left = p.position+1, left-1
			if s := p.table.standing(keys[i]); s.record.kind == parked {
				p.table.adopt(p.table.open(keys[i], s))
				room--
			}
		}
	}
	return p.reviveAt
}
