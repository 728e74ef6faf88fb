package questions

import (
	"errors"
	"time"

	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// Limits on one reply. The asker asks again for the rest.
const (
	// maxVotesPerAsk has room for two rounds' proofs in the largest cluster.
	maxVotesPerAsk = 1700
	maxReplyCost   = 10 * time.Millisecond
)

// showing collects the votes for a message.
type showing struct {
	certificates, relayed, own []ref
}

func (s *showing) len() int { return len(s.certificates) + len(s.relayed) + len(s.own) }

func (s *showing) attach(m *wire.Message) {
	m.Certificates, m.Relayed, m.Own = excerpts(s.certificates), excerpts(s.relayed), excerpts(s.own)
}

// showVotes adds our proposal, and our votes in a span of rounds. Each carries the
// coordinator's vote, as it did when first sent.
func (e *Engine) showVotes(s *showing, in *instance, first, last uint32, proofs bool) {
	limit := s.len() + maxVotesPerAsk - 2*(consensus.Lookahead+3)
	for _, r := range in.votes {
		if !r.own || r.round != 0 && (r.round < first || r.round > last) {
			continue
		}
		s.own = append(s.own, r)
		s.relayed = e.followed(s.relayed, in, r.round, r.value)
		if proofs && s.len()+e.core.Quorum() <= limit {
			s.relayed = e.proofOf(s.relayed, in, r.round, r.value)
		}
	}
}

// serve answers what a peer has asked, when its budget allows.
func (e *Engine) serve(member int) {
	p := &e.peers[member]
	if p.request != nil && e.confirmed() && e.due(p.service.available()) {
		e.answer(member, p.request)
		p.request = nil
	}
	if p.poll != nil && e.due(p.service.available()) {
		e.list(member, *p.poll)
		p.poll = nil
	}
}

func (e *Engine) answer(member int, request *wire.Request) {
	var shown showing
	meter := hashMeter{}
	cost, answered := costOfFrame, 0
	for _, ask := range request.Asks {
		if cost >= maxReplyCost || shown.len() > wire.MaxVotes-maxVotesPerAsk {
			break
		}
		before := shown
		if in := e.instances[ask.Key]; in != nil && !in.decided {
			// Every round that the asker can hold, not only our latest: it may have
			// missed one.
			last := max(ask.Round, ask.Round+consensus.Lookahead+1)
			e.showVotes(&shown, in, ask.Round, last, ask.Proofs || e.config.AttachProofs)
		} else if e.showCertificate(&shown, ask.Key) {
			cost += costOfCertificate
		}
		cost += costOfLookup +
			meter.cost(shown.certificates[len(before.certificates):]) +
			meter.cost(shown.relayed[len(before.relayed):]) +
			meter.cost(shown.own[len(before.own):])
		answered++
	}
	e.spend(&e.peers[member].service, cost)
	m := &wire.Message{Reply: &wire.Reply{ID: request.ID, Answered: answered}}
	shown.attach(m)
	e.send(member, m)
}

// showCertificate reports whether there is one.
func (e *Engine) showCertificate(s *showing, key vote.Key) bool {
	var err error
	s.certificates, err = e.blobs.certificate(s.certificates, e.config.Archive, key)
	if err != nil && !errors.Is(err, api.ErrUnknown) {
		e.Fail(err)
	}
	return err == nil
}
