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
	costOfName   = 3 * time.Microsecond
	costOfHash   = 300 * time.Nanosecond
	serverCredit = 2 * time.Second // how far ahead a peer may spend
)

const (
	// maxPetitions is how many of a peer's requests wait. An honest peer has fewer out.
	maxPetitions = 4 * window
	// maxHashed keeps one answer short, however its certificates are scattered over batches.
	maxHashed = 32 * vote.MaxBatch
	// bulkSize is the size of an answer that votes should not wait for.
	bulkSize = 8 << 10

	// Our list grows by pagesAtOnce in each listPeriod, so that it holds up no other work.
	pagesAtOnce = 2
	listPeriod  = time.Millisecond
)

// petitioner is what one peer has asked of us.
type petitioner struct {
	petitions  []Message
	wantsDraft bool
	paidAt     time.Duration
}

func (h *Heir) petition(from int, m Message) {
	if p := h.peer(from); len(p.petitions) < maxPetitions {
		p.petitions = append(p.petitions, m)
	}
}

// serve answers the peers, as their budgets allow.
func (h *Heir) serve() {
	for number, p := range h.peers {
		for len(p.petitions) > 0 && h.due(p.paidAt-serverCredit) {
			m := p.petitions[0]
			p.petitions = slices.Delete(p.petitions, 0, 1)
			h.answer(number, m)
		}
	}
	h.serveDrafts()
}

func (h *Heir) answer(peer int, m Message) {
	switch term := int(m.ID); {
	case m.Frame == AskPart:
		data, err := h.store.part(m.Address)
		h.fail(err)
		h.reply(peer, Message{Frame: GivePart, ID: m.ID, Data: data}, 0)
	case m.Frame == AskCertificates:
		h.giveCertificates(peer, m)
	case term+1 == h.progress.reported:
		data, err := h.store.part(Address{term, RootPart, h.progress.report})
		h.fail(err)
		h.reply(peer, Message{Frame: GiveRoot, ID: m.ID, Data: data}, 0)
	case term == h.view.Latest.Term:
		h.peers[peer].wantsDraft = true
	}
}

func (h *Heir) giveCertificates(peer int, m Message) {
	var b questions.Bundler
	for _, a := range m.Answers {
		found, err := b.Add(h.store.Archive, a.Key, a.Value)
		if !found && err == nil {
			_, err = b.Add(h.store.Archive, a.shelfKey(), a.Value)
		}
		h.fail(err)
		if votes, hashed := b.Size(); err != nil || votes > maxVotes-vote.MaxMembers || hashed > maxHashed {
			break
		}
	}
	_, hashed := b.Size()
	cost := time.Duration(len(m.Answers))*costOfName + time.Duration(hashed)*costOfHash
	h.reply(peer, Message{Frame: GiveCertificates, ID: m.ID, Bundles: b.Bundles()}, cost)
}

func (h *Heir) reply(peer int, m Message, cost time.Duration) {
	frame, p := m.Encode(), h.peers[peer]
	p.paidAt = max(p.paidAt, h.now) + h.share(cost+costOfFrame+time.Duration(len(frame))*costOfByte)
	h.send(peer, frame, len(frame) > bulkSize)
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
		if p.wantsDraft {
			p.wantsDraft = false
			h.reply(number, Message{Frame: GiveDraft, ID: uint32(h.list.term), Data: h.list.root.Encode()}, 0)
		}
	}
}
