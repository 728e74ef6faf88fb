package questions

import (
	"slices"

	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// sift returns the message without the vote batches that have no vote to admit.
func (t *intake) sift(from int, m *wire.Message, wasted *work) *wire.Message {
	t.recalls = 0
	var groupProofs []vote.Ballot // each is so costly to check that a repeat must not pass

	sift := func(batches []*vote.Batch, admits func(b *vote.Batch, v vote.Ballot, s standing) bool) []*vote.Batch {
		return filter(batches, func(b *vote.Batch) bool {
			passed := t.passed[:0]
			defer func() { clear(passed); t.passed = passed }()
			for i := range b.Len() {
				v := b.Vote(i).Ballot
				s := t.table.standing(v.Key)
				if admits(b, v, s) && (b.Signer != vote.GroupSigner || appendNew(&groupProofs, v)) {
					return true // and receive will count the others
				}
				passed = append(passed, s)
			}
			size := b.Size()
			for i, s := range passed {
				size -= t.passOver(from, b.Vote(i).Ballot, s, wasted)
			}
			wasted.drop(size)
			return false
		})
	}
	certificates := sift(m.Certificates, func(_ *vote.Batch, v vote.Ballot, s standing) bool {
		return !s.decided() && !t.holds(v.Key)
	})
	relayed := sift(m.Relayed, func(b *vote.Batch, v vote.Ballot, s standing) bool {
		return t.admits(arrival{b, from, consensus.SecondHand}, v, s)
	})
	own := sift(m.Own, func(b *vote.Batch, v vote.Ballot, s standing) bool {
		return b.Signer == from && t.admits(arrival{b, from, consensus.FirstHand}, v, s)
	})
	if len(certificates) == len(m.Certificates) && len(relayed) == len(m.Relayed) && len(own) == len(m.Own) {
		return m
	}
	sifted := *m
	sifted.Certificates, sifted.Relayed, sifted.Own = certificates, relayed, own
	return &sifted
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
