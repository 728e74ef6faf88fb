package questions

import (
	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// maxVotesPerAsk has room for two rounds' proofs in the largest cluster.
const maxVotesPerAsk = 1700

// showing collects the votes for a message, and meters it as it grows.
type showing struct {
	certificates, relayed, own []ref

	work    work // of cutting the votes out
	size    int  // an estimate, in bytes
	sources map[*source]shownPart
}

// shownPart is what a message has of one vote batch so far.
type shownPart struct{ latest, size int }

func (s *showing) len() int { return len(s.certificates) + len(s.relayed) + len(s.own) }

// full reports whether the answer to one more ask might not fit in a message.
func (s *showing) full() bool { return s.len() > wire.MaxVotes-maxVotesPerAsk }

func (s *showing) attach(m *wire.Message) {
	m.Certificates, m.Relayed, m.Own = excerpts(s.certificates), excerpts(s.relayed), excerpts(s.own)
}

// addVotes adds our proposal, and our votes in a span of rounds. Each carries the
// coordinator's vote, as it did when first sent.
func (s *showing) addVotes(c *consensus.Config, in *instance, first, last uint32, proofs bool) {
	own, relayed := len(s.own), len(s.relayed)
	limit := s.len() + maxVotesPerAsk - 2*(consensus.Lookahead+3)
	for _, r := range in.votes {
		if !r.own || r.round != 0 && (r.round < first || r.round > last) {
			continue
		}
		s.own = append(s.own, r)
		s.relayed = in.votes.appendFollowed(s.relayed, c, r.round, r.value)
		if proofs && s.len()+c.Quorum() <= limit {
			s.relayed = in.votes.appendProof(s.relayed, c, r.round, r.value)
		}
	}
	s.meter(s.own[own:])
	s.meter(s.relayed[relayed:])
}

// meter counts votes that have just been added. Neighbours in a vote batch share a path.
func (s *showing) meter(refs []ref) {
	if s.sources == nil {
		s.sources = map[*source]shownPart{}
	}
	for _, r := range refs {
		b, index := r.source.batch, int(r.index)
		part, seen := s.sources[r.source]
		if s.work.leaves++; !seen {
			s.work.cut(b)
		}
		size := b.Size() / b.Len()
		if !seen || index != part.latest+1 && index != part.latest-1 {
			size += pathSize / 2
		}
		size = min(size, b.Size()-part.size)
		s.size += size
		s.sources[r.source] = shownPart{latest: index, size: part.size + size}
	}
}
