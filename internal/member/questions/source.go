package questions

import (
	"slices"

	"github.com/verdict-bft/verdict/internal/format/vote"
)

// source is a verified batch that instances point into.
type source struct {
	batch  *vote.Batch
	uses   int    // how often its votes have been of real use
	logged uint64 // the generation of the vote log that holds all of it
	blob   uint64 // where the archive holds all of it
	picked []int  // scratch space of bySource
}

// ref points at one signed vote.
type ref struct {
	source *source
	round  uint32
	index  uint16
	signer uint16
	value  bool
	own    bool // we cast it, and it is in the vote log
}

func (s *source) ref(index int, b vote.Ballot) ref {
	return ref{source: s, index: uint16(index), signer: uint16(s.batch.Signer), round: b.Round, value: b.Value}
}

// pathSize is about what one vote takes when it is cut out with its path.
const pathSize = 512

// worthWhole reports whether a batch is no larger than this many of its votes
// would be on their own. If not, only those are kept, so that padding a batch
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

// excerpts returns batches that show these votes and no others.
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

// cuttings replaces some sources by excerpts.
type cuttings map[*source]cutting

func (c cuttings) redirect(r ref) ref {
	if cut, ok := c[r.source]; ok {
		index, _ := slices.BinarySearch(cut.indexes, int(r.index))
		r.source, r.index = cut.source, uint16(index)
	}
	return r
}

// shrinkSources keeps slow instances from pinning large batches, whose other
// votes have long been done with.
func shrinkSources(slow []*instance) {
	var refs []ref
	for _, in := range slow {
		refs = append(refs, in.votes...)
	}
	cuts := cuttings{}
	bySource(refs, func(s *source, indexes []int) {
		if !worthWhole(s.batch, len(indexes)) {
			cuts[s] = cutting{&source{batch: s.batch.Excerpt(indexes...)}, indexes}
		}
	})
	for _, in := range slow {
		for i, r := range in.votes {
			in.votes[i] = cuts.redirect(r)
		}
	}
}
