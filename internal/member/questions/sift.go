package questions

import (
	"slices"
	"time"

	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// Sift returns the message without the batches that can no longer matter, so
// that their signatures need no check. It does not change m.
func (e *Engine) Sift(now time.Duration, from int, m *wire.Message) *wire.Message {
	if !e.enter(now) {
		return &wire.Message{}
	}
	p := &e.peers[from]
	var groupProofs []vote.Ballot // each is so costly to check that a repeat must not pass

	sift := func(batches []*vote.Batch, wants func(b *vote.Batch, v vote.Ballot, s standing) bool) []*vote.Batch {
		return filter(batches, func(b *vote.Batch) bool {
			cost := costOfDropping(b)
			for i := range b.Len() {
				v := b.Vote(i).Ballot
				s := e.standing(v.Key)
				if wants(b, v, s) && (b.Signer != vote.GroupSigner || appendNew(&groupProofs, v)) {
					return true
				}
				cost += s.cost()
			}
			e.spend(&p.waste, cost)
			return false
		})
	}
	certificates := sift(m.Certificates, func(_ *vote.Batch, _ vote.Ballot, s standing) bool {
		return !s.decided()
	})
	relayed := sift(m.Relayed, func(b *vote.Batch, v vote.Ballot, s standing) bool {
		return e.wants(s, b.Signer, v, consensus.SecondHand)
	})
	own := sift(m.Own, func(b *vote.Batch, v vote.Ballot, s standing) bool {
		return b.Signer == from && e.wants(s, from, v, consensus.FirstHand)
	})
	for _, b := range m.Own {
		p.witnessed(from, b)
	}
	if len(certificates) == len(m.Certificates) && len(relayed) == len(m.Relayed) && len(own) == len(m.Own) {
		return m
	}
	sifted := *m
	sifted.Certificates, sifted.Relayed, sifted.Own = certificates, relayed, own
	return &sifted
}

// wants reports whether a vote, or a group's proof, would tell us anything.
func (e *Engine) wants(s standing, signer int, v vote.Ballot, path consensus.Path) bool {
	switch {
	case s.decided():
		return false
	case s.live == nil:
		return v.Round <= consensus.Lookahead
	case signer == vote.GroupSigner:
		return !s.live.core.Proven(v.Round, v.Value) && uint64(v.Round) <= uint64(s.live.core.Round())+consensus.Lookahead
	default:
		return s.live.core.Wants(consensus.Vote{Member: signer, Round: v.Round, Value: v.Value}, path)
	}
}

// filter returns the items to keep. It copies them only if it drops some.
func filter[T any](items []T, keep func(T) bool) []T {
	for i, item := range items {
		if !keep(item) {
			kept := slices.Clone(items[:i])
			for _, item := range items[i+1:] {
				if keep(item) {
					kept = append(kept, item)
				}
			}
			return kept
		}
	}
	return items
}

// appendNew appends an item and reports true, unless the list has it.
func appendNew[T comparable](list *[]T, item T) bool {
	if slices.Contains(*list, item) {
		return false
	}
	*list = append(*list, item)
	return true
}
