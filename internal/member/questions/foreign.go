package questions

import (
	"encoding/binary"
	"slices"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/storage/archive"
)

// This file moves certificates of any epoch in and out of an archive, without an engine.

// Bundle is the votes of some certificates from one epoch.
type Bundle struct {
	Term    uint16
	Batches []*vote.Batch
}

// Bundler cuts certificates out of an archive. Its zero value is ready for use.
type Bundler struct {
	blobs blobCache
	terms []uint16
	refs  [][]ref // for each of terms

	sources       map[*source]bool
	votes, hashed int
}

// Add adds the certificate that is stored under a key, if it is one for this value.
func (b *Bundler) Add(a Archive, key vote.Key, value bool) (found bool, err error) {
	entry, found, err := a.Get(string(key))
	outcome := recordOf(entry.Tag)
	if !found || outcome.kind != decided || outcome.Value != value {
		return false, err
	}
	refs, err := b.blobs.votes(nil, a, entry.Payload)
	if err != nil {
		return false, err
	}
	i := slices.Index(b.terms, outcome.Term)
	if i < 0 {
		i, b.terms, b.refs = len(b.terms), append(b.terms, outcome.Term), append(b.refs, nil)
	}
	b.refs[i], b.votes = append(b.refs[i], refs...), b.votes+len(refs)
	if b.sources == nil {
		b.sources = map[*source]bool{}
	}
	for _, r := range refs {
		if !b.sources[r.source] {
			b.sources[r.source], b.hashed = true, b.hashed+r.source.batch.Len()
		}
	}
	return true, nil
}

// Size counts the votes that have been added, and those that Bundles must hash to cut them out.
func (b *Bundler) Size() (votes, hashed int) { return b.votes, b.hashed }

// Bundles returns all that has been added.
func (b *Bundler) Bundles() (bundles []Bundle) {
	for i, term := range b.terms {
		bundles = append(bundles, Bundle{term, excerpts(b.refs[i])})
	}
	return bundles
}

// Found is a certificate whose votes are in memory.
type Found struct {
	Key vote.Key
	Outcome
	refs []ref
}

// Certificates returns the questions that a bundle decides by its epoch's rules. It
// checks no signature.
func (b Bundle) Certificates(rules *vote.Rules) (found []Found) {
	_, ballots, votes := byBallot(b.Batches)
	var signers []int
	for _, v := range ballots {
		if signers = appendSigners(signers[:0], votes[v]); v.Key.Namespace() == vote.UserNamespace && rules.CheckSigners(v, signers) == nil {
			found = append(found, Found{v.Key, Outcome{Round: v.Round, Value: v.Value, Term: b.Term}, votes[v]})
		}
	}
	return found
}

// StoreCertificates appends the certificates' votes to an archive. For each certificate
// it returns the entry that would make it a decision there.
func StoreCertificates(a Archive, found []Found) []archive.Entry {
	var refs []ref
	for _, f := range found {
		refs = append(refs, f.refs...)
	}
	cuts := cuttings{}
	bySource(refs, func(s *source, indexes []int) {
		b := s.batch.Excerpt(indexes...)
		cuts[s] = cutting{&source{batch: b, blob: a.AppendBlob(b.Append(nil))}, indexes}
	})
	entries := make([]archive.Entry, len(found))
	for i, f := range found {
		entries[i] = archive.Entry{Key: string(f.Key), Tag: record{Outcome: f.Outcome, kind: decided}.tag()}
		for _, r := range f.refs {
			s, index := cuts[r.source].locate(int(r.index))
			entries[i].Payload = binary.AppendUvarint(binary.AppendUvarint(entries[i].Payload, s.blob), uint64(index))
		}
	}
	return entries
}
