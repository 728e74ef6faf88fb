package questions

import (
	"slices"

	"github.com/verdict-bft/verdict/internal/format/vote"
)

// source is a verified vote batch that instances point into.
type source struct {
	batch     *vote.Batch
	held      int    // its votes in undecided instances
	uses      int    // how often its votes have been of real use
	logged    uint64 // the generation of the vote log that holds all of it
	blob      uint64 // where the archive holds all of it
	transient uint64 // where Config.Transient does
	picked    []int  // scratch space of bySource
}

// ref points at one signed vote.
type ref struct {
	source *source
	round  uint32
	index  uint16
	signer uint16
	value  bool
	own    bool // we cast it, and it is in the vote log

	// The quotas that it is on, and whose they are.
	unbacked, early bool
	payer           uint16
}

// pointAt moves a held vote to another copy of it.
func (r *ref) pointAt(s *source, index int) {
	r.source.held--
	s.held++
	r.source, r.index = s, uint16(index)
}

func (s *source) ref(index int, b vote.Ballot) ref {
	return ref{source: s, index: uint16(index), signer: uint16(s.batch.Signer), round: b.Round, value: b.Value}
}

// pathSize is about what one vote takes when it is cut out with its path.
const pathSize = 512

// worthWhole reports whether a vote batch is no larger than this many of its votes
// would be on their own. If not, only those are kept, so that padding a vote batch
// gains a liar nothing.
func worthWhole(b *vote.Batch, votes int) bool { return b.Size() <= votes*pathSize }

// toStore returns what to write down so as to keep the votes with these indexes.
func (s *source) toStore(indexes []int) *vote.Batch {
	if s.uses += len(indexes); worthWhole(s.batch, s.uses) {
		return s.batch
	}
	return s.batch.Excerpt(indexes...)
}

// bySource visits each source of the refs once, with their indexes in order.
func bySource(refs []ref, visit func(s *source, indexes []int)) {
	var sources []*source
	for _, r := range refs {
		if r.source.picked == nil {
			sources = append(sources, r.source)
		}
		r.source.picked = append(r.source.picked, int(r.index))
	}
	for _, s := range sources {
		indexes := s.picked
		s.picked = nil
		slices.Sort(indexes)
		visit(s, slices.Compact(indexes))
	}
}

// excerpts returns vote batches that show these votes and no others.
func excerpts(refs []ref) []*vote.Batch {
	var batches []*vote.Batch
	bySource(refs, func(s *source, indexes []int) { batches = append(batches, s.batch.Excerpt(indexes...)) })
	return batches
}

// cutting is an excerpt, with the indexes that its votes had in their source.
type cutting struct {
	source  *source
	indexes []int
}

// locate returns where the excerpt has one of its source's votes.
func (c cutting) locate(index int) (*source, int) {
	index, _ = slices.BinarySearch(c.indexes, index)
	return c.source, index
}

// cuttings replaces some sources by excerpts.
type cuttings map[*source]cutting

// redirect points an instance at the excerpts, which must have all its votes.
func (c cuttings) redirect(in *instance) {
	for i := range in.votes {
		r := &in.votes[i]
		if cut, ok := c[r.source]; ok {
			r.pointAt(cut.locate(int(r.index)))
		}
	}
}

// shrinkSources keeps slow instances from pinning large vote batches, whose other
// votes have long been done with.
func shrinkSources(slow []*instance) {
	var refs []ref
	for _, in := range slow {
		for _, r := range in.votes {
			if r.source.batch.Len() > 1 && !worthWhole(r.source.batch, r.source.held) {
				refs = append(refs, r)
			}
		}
	}
	cuts := cuttings{}
	bySource(refs, func(s *source, indexes []int) {
		cuts[s] = cutting{&source{batch: s.batch.Excerpt(indexes...)}, indexes}
	})
	for _, in := range slow {
		cuts.redirect(in)
	}
}

// recycle keeps the space of a list of refs, without pinning their vote batches.
func recycle(refs []ref) []ref {
	clear(refs)
	return refs[:0]
}
