package questions

import (
	"encoding/binary"
	"errors"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/storage/archive"
)

// history is the engine's side of the archive. An archive that cannot be read
// stops the engine.
type history struct {
	*env
	blobs blobCache

	// Reused between calls.
	refs    []ref
	scratch []byte
}

// decision is a decided instance and its certificate, on their way to the archive.
type decision struct {
	in          *instance
	certificate []ref
}

func (h *history) lookup(key vote.Key) record {
	if h.mayBeTransient(key) {
		if r, found := h.lookupTransient(key); found {
			return r
		}
	}
	r, err := lookupRecord(h.config.Archive, key)
	if err != nil {
		// To take the name for a new one could help decide it the other way.
		h.fail(err)
		return record{kind: decided}
	}
	return r
}

// scan returns up to limit of a stream's synced keys.
func (h *history) scan(s archive.Stream, from uint64, limit int) (keys []vote.Key) {
	h.fail(h.config.Archive.Scan(s, from, limit, func(key string, _ uint64) { keys = append(keys, vote.Key(key)) }))
	return keys
}

// appendCertificate appends the votes that decided a key, if it was decided in this
// epoch. No peer would believe another epoch's.
func (h *history) appendCertificate(refs []ref, key vote.Key) (_ []ref, found bool) {
	err := api.ErrUnknown
	if h.mayBeTransient(key) {
		if h.config.Transient.Forgotten(key) {
			return refs, false
		}
		refs, err = new(blobCache).certificate(refs, transientRecords{h.config.Transient}, key)
	}
	if errors.Is(err, api.ErrUnknown) && (h.config.Term == 0 || h.lookup(key).Term == h.config.Term) {
		refs, err = h.blobs.certificate(refs, h.config.Archive, key)
	}
	if !errors.Is(err, api.ErrUnknown) {
		h.fail(err)
	}
	return refs, err == nil
}

func (h *history) park(key vote.Key, proposal bool) {
	tag := record{Outcome: Outcome{Value: proposal}, kind: parked}.tag()
	h.config.Archive.Append(parkedStream, archive.Entry{Key: string(key), Tag: tag})
}

// store appends decisions, and calls stored after each. A decision only points at
// its votes, so each vote batch is stored once.
func (h *history) store(decisions []decision, stored func(*instance)) {
	if decisions = h.storeTransient(decisions, stored); len(decisions) == 0 {
		return
	}
	cuts := h.storeBatches(decisions)
	for _, d := range decisions {
		payload := h.scratch[:0]
		for _, r := range d.certificate {
			s, index := r.source, int(r.index)
			if s.blob == 0 {
				s, index = cuts[s].locate(index)
			}
			payload = binary.AppendUvarint(binary.AppendUvarint(payload, s.blob), uint64(index))
		}
		h.scratch = payload
		stream, tag := logStream, record{Outcome: d.in.outcome, kind: decided}.tag()
		if d.in.question() {
			stream = FeedStream
		}
		h.config.Archive.Append(stream, archive.Entry{Key: string(d.in.key), Tag: tag, Payload: payload})
		stored(d.in)
	}
}

// storeBatches stores the votes that the archive lacks. It returns the excerpts
// that stand for the vote batches that were not worth storing whole.
func (h *history) storeBatches(decisions []decision) cuttings {
	unstored := h.refs[:0]
	for _, d := range decisions {
		for _, r := range d.certificate {
			if r.source.blob == 0 {
				unstored = append(unstored, r)
			}
		}
	}
	cuts := cuttings{}
	bySource(unstored, func(s *source, indexes []int) {
		b := s.toStore(indexes)
		h.scratch = b.Append(h.scratch[:0])
		if blob := h.config.Archive.AppendBlob(h.scratch); b == s.batch {
			s.blob = blob
		} else {
			cuts[s] = cutting{&source{batch: b, blob: blob}, indexes}
		}
	})
	h.refs = recycle(unstored)
	return cuts
}
