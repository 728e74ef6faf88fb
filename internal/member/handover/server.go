package handover

import (
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/questions"
)

// What an answer costs to make, roughly, on one core. Each peer gets 1/2n of a core.
const (
	costOfFrame  = 20 * time.Microsecond
	costOfByte   = time.Nanosecond
	costOfName   = 5 * time.Microsecond
	costOfHash   = 300 * time.Nanosecond
	serverCredit = 2 * time.Second // how far ahead a peer may spend
)

const (
	// maxHashed keeps one answer short, however its certificates are scattered over vote batches.
	maxHashed = 32 * vote.MaxBatch
	// bulkSize is the size of an answer that votes should not wait for.
	bulkSize = 8 << 10

	// Our list grows by pagesAtOnce in each listPeriod, so that it holds up no other work.
	pagesAtOnce = 2
	listPeriod  = time.Millisecond
)

// petitioner is what one peer waits for, and has cost.
type petitioner struct {
	wantsRoot, wantsDraft bool
	paidAt                time.Duration
}

// checkRequest makes the work for a request. The answer is made beside the member, so that
// a joiner that copies the history holds up no vote.
func (h *Heir) checkRequest(from int, head Message, frame []byte) *Work {
	if head.Frame == AskRoot {
		return &Work{frame: frame, finish: func(Message) { h.askedForRoot(from, int(head.ID)) }}
	}
	if h.peer(from).paidAt > h.now+serverCredit {
		h.send(from, Message{Frame: Busy, ID: head.ID}.Encode(), false)
		return nil
	}
	var answer []byte
	var cost time.Duration
	var failure error // ours, and not the peer's
	return &Work{
		frame: frame,
		check: func(m Message) error {
			reply := Message{Frame: GivePart, ID: m.ID}
			if m.Frame == AskPart {
				reply.Data, failure = h.store.part(m.Address)
			} else {
				reply.Frame = GiveCertificates
				reply.Bundles, cost, failure = h.store.certificates(m.Answers)
			}
			answer = reply.Encode()
			return nil
		},
		finish: func(Message) {
			h.fail(failure)
			h.reply(from, answer, cost)
		},
	}
}

// certificates returns the first of some that we hold, as decisions or on the shelf.
func (s store) certificates(answers []Answer) (_ []questions.Bundle, cost time.Duration, err error) {
	var b questions.Bundler
	votes, hashed := 0, 0
	for i := 0; i < len(answers) && votes <= maxVotes-vote.MaxMembers && hashed <= maxHashed; i++ {
		a := answers[i]
		found, err := b.Add(s.Archive, a.Key, a.Value)
		if !found && err == nil {
			_, err = b.Add(s.Archive, a.shelfKey(), a.Value)
		}
		if err != nil {
			return nil, 0, err
		}
		votes, hashed = b.Size()
		cost += costOfName
	}
	return b.Bundles(), cost + time.Duration(hashed)*costOfHash, nil
}

func (h *Heir) reply(peer int, frame []byte, cost time.Duration) {
	p := h.peers[peer]
	p.paidAt = max(p.paidAt, h.now) + h.share(cost+costOfFrame+time.Duration(len(frame))*costOfByte)
	h.send(peer, frame, len(frame) > bulkSize)
}

func (h *Heir) askedForRoot(from, term int) {
	p := h.peer(from)
	p.wantsRoot = p.wantsRoot || term+1 == h.progress.reported
	p.wantsDraft = p.wantsDraft || term == h.view.Latest.Term
}

// serve shows our report and our drafts, as the peers' budgets allow.
func (h *Heir) serve() {
	for number, p := range h.peers {
		if p.wantsRoot && h.due(p.paidAt-serverCredit) {
			term := h.progress.reported - 1
			data, err := h.store.part(Address{term, RootPart, h.progress.report})
			h.fail(err)
			p.wantsRoot = false
			h.reply(number, Message{Frame: GiveRoot, ID: uint32(term), Data: data}.Encode(), 0)
		}
	}
	h.serveDrafts()
}

// share returns how long some work lasts a peer.
func (h *Heir) share(cost time.Duration) time.Duration {
	return cost * time.Duration(2*h.view.Latest.Rules.Members)
}

// serveDrafts brings our list up to date while anyone has a use for it, and shows it.
func (h *Heir) serveDrafts() {
	wanted := h.view.Joining && !h.listLevel || slices.ContainsFunc(h.peers, func(p *peer) bool { return p.wantsDraft })
	if !wanted || !h.TookOver() || h.view.Latest.Self < 0 || !h.due(h.listAt) {
		return
	}
	level, err := h.ownList().extend(pagesAtOnce)
	if h.fail(err); !level {
		h.listAt = h.now + listPeriod
		h.wakeBy(h.listAt)
		return
	}
	h.listLevel = true
	for number, p := range h.peers {
		if p.wantsDraft && h.due(p.paidAt-serverCredit) {
			p.wantsDraft = false
			h.reply(number, Message{Frame: GiveDraft, ID: uint32(h.list.term), Data: h.list.root.Encode()}.Encode(), 0)
		}
	}
}
