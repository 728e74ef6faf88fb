package handover

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/questions"
)

// request is one of ours that is out.
type request struct {
	id      uint32
	since   time.Duration // when it was sent, or an earlier one was last answered
	reading *reading
	part    *part
	wanted  []Answer // the certificates that it asks for, or nil if it asks for the part
}

// source is how one peer has served one reading.
type source struct {
	asked, failures int
	restUntil       time.Duration
}

func (r *reading) source(peer int) *source {
	if r.sources[peer] == nil {
		r.sources[peer] = &source{}
	}
	return r.sources[peer]
}

// chooseSource returns the peer to ask next. Only the reporter answers for a report that
// is not agreed. Otherwise the peers take turns, so that no liar gets more than its share.
func (h *Heir) chooseSource(r *reading) (best int, found bool) {
	free := func(number int) bool {
		p := h.peer(number)
		return p.linked && len(p.requests) < window && h.due(p.busyUntil) && h.due(r.source(number).restUntil)
	}
	if r.trust != agreed {
		return r.reporter, !h.overdrawn(r.reporter) && free(r.reporter)
	}
	for number := range h.peers {
		if !free(number) {
			continue
		}
		s, b := r.source(number), r.source(best)
		order := cmp.Or(s.failures-b.failures, len(h.peers[number].requests)-len(h.peers[best].requests), s.asked-b.asked)
		if !found || order < 0 || order == 0 && number == r.reporter {
			best, found = number, true
		}
	}
	return best, found
}

func (h *Heir) ask(peer int, r *reading, p *part, wanted []Answer) {
	h.lastID++
	p.asking = true
	r.source(peer).asked++
	to := h.peers[peer]
	to.requests = append(to.requests, &request{h.lastID, h.now, r, p, wanted})
	h.wakeBy(h.now + h.patience(to))
	m := Message{Frame: AskPart, ID: h.lastID, Address: p.Address}
	if wanted != nil {
		m.Frame, m.Answers = AskCertificates, wanted
		p.claimUntil = cmp.Or(p.claimUntil, h.now+h.delays(claimWait))
	}
	for i := 0; i < len(wanted) && r.sharesClaims(); i++ {
		h.claims[wanted[i].Key] = p.claimUntil
	}
	frame := m.Encode()
	h.send(peer, frame, len(frame) > bulkSize)
}

func (h *Heir) patience(p *peer) time.Duration { return h.delays(answerWait) << p.doublings }

// end closes a request. A peer that has brought nothing rests.
func (h *Heir) end(peer int, q *request, delivered bool) {
	p := h.peers[peer]
	p.requests = slices.DeleteFunc(p.requests, func(other *request) bool { return other == q })
	for i := 0; i < len(q.wanted) && q.reading.sharesClaims(); i++ {
		delete(h.claims, q.wanted[i].Key)
	}
	q.part.asking, q.part.sifted = false, false
	if s := q.reading.source(peer); delivered {
		s.failures = 0
	} else if q.reading.trust == draft {
		q.reading.abandon() // a draft is not synced, so its member may have lost it in a crash
	} else if s.restUntil <= h.now {
		s.failures, s.restUntil = s.failures+1, h.now+h.config.Delay<<min(s.failures, maxDoublings)
	}
}

// putOff ends a request that a peer is too busy for.
func (h *Heir) putOff(peer int, id uint32) {
	p := h.peer(peer)
	if i := slices.IndexFunc(p.requests, func(q *request) bool { return q.id == id }); i >= 0 {
		h.end(peer, p.requests[i], true)
		p.busyUntil = h.now + h.config.Delay/2
	}
}

// expire gives up the requests that have waited too long.
func (h *Heir) expire() {
	for number, p := range h.peers {
		late := false
		for len(p.requests) > 0 && h.due(p.requests[0].since+h.patience(p)) {
			h.end(number, p.requests[0], false)
			late = true
		}
		if late {
			p.doublings = min(p.doublings+1, maxDoublings)
		}
	}
}

var errForged = errors.New("a certificate of the handover has a bad signature")

// checkReply makes the work for a reply, or nil if we do not wait for it.
func (h *Heir) checkReply(from int, head Message, frame []byte) *Work {
	p := h.peer(from)
	i := slices.IndexFunc(p.requests, func(q *request) bool { return q.id == head.ID })
	if i < 0 || (p.requests[i].wanted != nil) != (head.Frame == GiveCertificates) {
		return nil
	}
	q, latest := p.requests[i], h.view.Latest
	for _, later := range p.requests[i:] {
		later.since = h.now // their answers come behind this one
	}
	var take func() (delivered bool)
	return &Work{
		frame: frame,
		check: func(m Message) (err error) {
			if q.wanted == nil {
				take = h.checkPart(q, m.Data)
			} else {
				take, err = h.checkCertificates(q, latest, m.Bundles)
			}
			return err
		},
		finish: func(Message) {
			if slices.Contains(p.requests, q) {
				h.end(from, q, q.reading.state != underWay || take())
			}
		},
	}
}

// checkPart runs beside the member, and returns what to do within it.
func (h *Heir) checkPart(q *request, data []byte) func() bool {
	r, p := q.reading, q.part
	if AddressOf(p.Term, p.Kind, data) != p.Address {
		return func() bool { return false }
	}
	c, err := decodePart(p.Address, data)
	if err == nil && r.trust != agreed && !c.open.proved(r.epoch.Rules) {
		err = errors.New("a vote in a report is not valid")
	}
	c.decisions = h.store.lacking(c.decisions)
	return func() bool {
		if err != nil {
			h.refute(r, err)
			return false
		}
		p.data = data
		r.fetched++
		r.open(p, c)
		return true
	}
}

// checkCertificates is checkPart for certificates.
func (h *Heir) checkCertificates(q *request, latest *epochs.Epoch, bundles []questions.Bundle) (func() bool, error) {
	r, wanted := q.reading, make(map[Answer]bool, len(q.wanted))
	for _, a := range q.wanted {
		wanted[a] = true
	}
	var found []questions.Found
	size := 0
	for _, b := range bundles {
		e := latest.At(int(b.Term))
		// A list's own epoch is the only one whose keys were sound when the list was made.
		if e == nil || r.trust != agreed && e != r.epoch {
			continue
		}
		if !e.Rules.Verify(b.Batches...) {
			return nil, errForged
		}
		for _, f := range b.Certificates(e.Rules) {
			if a := (Answer{f.Key, f.Value}); wanted[a] {
				delete(wanted, a)
				found = append(found, f)
			}
		}
		size += sizeOf(b.Batches)
	}
	return func() bool {
		delivered := len(found) > 0
		h.takeCertificates(r, found, size)
		return delivered
	}, nil
}

func sizeOf(batches []*vote.Batch) (size int) {
	for _, b := range batches {
		size += b.Size()
	}
	return size
}

func (h *Heir) takeCertificates(r *reading, found []questions.Found, size int) {
	found = slices.DeleteFunc(found, func(f questions.Found) bool {
		_, decided, err := questions.Decided(h.store.Archive, f.Key)
		h.fail(err)
		return decided
	})
	for _, certified := range questions.StoreCertificates(h.store.Archive, found) {
		if r.trust == claimed {
			h.store.shelve(certified)
		} else {
			h.config.Host.Learn(certified)
		}
	}
	if r.trust == claimed {
		h.peer(r.reporter).scratch += size
	}
}
