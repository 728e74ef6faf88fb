package questions

import (
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// maxQueuedAsks bounds the asks that wait for one peer, beyond those that a new
// link starts with. An ask that does not fit is made again after the next wait.
const maxQueuedAsks = 16384

// asking is what we want from one peer. One request is out at a time, so asks
// slow down by themselves when the peer or the link is busy.
type asking struct {
	queue []*instance

	lastID  uint32
	waiting bool
	giveUp  time.Duration
	asked   []*instance // of the request that is out, unless it is for catching up
}

func (e *Engine) ask(member int, in *instance) {
	if p := &e.peers[member]; p.connected && len(p.queue) < maxQueuedAsks {
		p.queue = append(p.queue, in)
		e.chores = e.now
	}
}

// askAboutAll makes up for what was lost while there was no link.
func (e *Engine) askAboutAll(member int) {
	p := &e.peers[member]
	p.queue = nil
	for _, in := range e.schedule {
		if in.live() {
			p.queue = append(p.queue, in)
		}
	}
	e.chores = e.now
}

// sendRequest sends the next page of asks, if no request is out.
func (e *Engine) sendRequest(member int) {
	p := &e.peers[member]
	if p.waiting && !e.due(p.giveUp) {
		return
	}
	p.waiting, p.asked = false, nil

	m := &wire.Message{}
	asks := e.nextAsks(member, m)
	if len(asks) == 0 {
		asks = p.takeMissing()
	}
	if len(asks) == 0 {
		return
	}
	e.stats.Asks += uint64(len(asks))
	p.lastID++
	p.waiting, p.giveUp = true, e.now+e.delays(replyWait)
	e.due(p.giveUp)
	m.Request = &wire.Request{ID: p.lastID, Asks: asks}
	e.send(member, m)
}

// nextAsks takes a page off the queue. It adds our first two votes in each
// instance to m: they draw in a peer that has not heard of it.
func (e *Engine) nextAsks(member int, m *wire.Message) []wire.Ask {
	p := &e.peers[member]
	if len(p.queue) == 0 || !e.confirmed() || !e.due(p.inquiry.available()) {
		return nil
	}
	var asks []wire.Ask
	var shown showing
	seen := map[vote.Key]bool{}
	for len(p.queue) > 0 && len(asks) < wire.MaxAsks {
		in := p.queue[0]
		p.queue[0], p.queue = nil, p.queue[1:]
		if in.core == nil || seen[in.key] {
			continue
		}
		seen[in.key] = true
		p.asked = append(p.asked, in)
		asks = append(asks, wire.Ask{
			Key:    in.key,
			Round:  in.core.NeededRound(),
			Proofs: slices.Contains(in.core.Provers(), member),
		})
		e.showVotes(&shown, in, 1, 1, false)
	}
	// A faulty peer can have us start over, with a short reply or a new link.
	e.spend(&p.inquiry, time.Duration(len(asks))*costOfLookup)
	shown.attach(m)
	return asks
}

func (e *Engine) receiveReply(member int, reply wire.Reply) {
	p := &e.peers[member]
	if !p.waiting || reply.ID != p.lastID {
		return
	}
	if p.asked == nil {
		e.fetched(member)
	} else if reply.Answered == 0 {
		return // an honest peer answers at least one, so this one waits out the time
	} else if reply.Answered < len(p.asked) {
		p.queue = append(p.asked[reply.Answered:], p.queue...)
	}
	p.waiting = false
	e.sendRequest(member)
}
