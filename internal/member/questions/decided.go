package questions

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/storage/archive"
)

// Outcome is a decided value, and the round of our certificate for it.
type Outcome struct {
	Round uint32
	Value bool
}

type recordKind uint8

const (
	unknown recordKind = iota
	decided
	parked // Value is our proposal
)

// record is what the archive's index says of a key.
type record struct {
	Outcome
	kind recordKind
}

// tag packs a record: the round, then a bit for parked, then the value.
func (r record) tag() uint64 {
	tag := uint64(r.Round) << 2
	if r.kind == parked {
		tag |= 2
	}
	if r.Value {
		tag |= 1
	}
	return tag
}

func recordOf(tag uint64) record {
	r := record{Outcome: OutcomeOf(tag), kind: decided}
	if tag&2 != 0 {
		r.kind = parked
	}
	return r
}

// OutcomeOf unpacks the tag of an entry in FeedStream.
func OutcomeOf(tag uint64) Outcome { return Outcome{Round: uint32(tag >> 2), Value: tag&1 != 0} }

// decision is a decided instance and its certificate, on their way to the archive.
type decision struct {
	in          *instance
	certificate []ref
}

// recentDecisions is a ring of the latest decided instances. They stay in the
// map, emptied, so that the votes still on their way need no look in the archive.
type recentDecisions struct {
	ring []*instance
	next int
}

const maxRecent = 16384

// add returns the instance that makes way, if one does.
func (r *recentDecisions) add(in *instance) (oldest *instance) {
	if len(r.ring) < maxRecent {
		r.ring = append(r.ring, in)
		return nil
	}
	oldest, r.ring[r.next] = r.ring[r.next], in
	r.next = (r.next + 1) % maxRecent
	return oldest
}

func (e *Engine) finish(in *instance, outcome Outcome, certificate []ref) {
	e.retire(in)
	in.decided, in.outcome = true, outcome
	e.finished = append(e.finished, decision{in, certificate})
}

// archiveFinished stores each batch once. A decision only points at its votes.
func (e *Engine) archiveFinished() {
	if len(e.finished) == 0 {
		return
	}
	unstored := e.refs[:0]
	for _, d := range e.finished {
		for _, r := range d.certificate {
			if r.source.blob == 0 {
				unstored = append(unstored, r)
			}
		}
	}
	cuts := cuttings{}
	bySource(unstored, func(s *source, indexes []int) {
		b := s.toStore(indexes)
		e.scratch = b.Append(e.scratch[:0])
		if blob := e.config.Archive.AppendBlob(e.scratch); b == s.batch {
			s.blob = blob
		} else {
			cuts[s] = cutting{&source{batch: b, blob: blob}, indexes}
		}
	})
	e.recycle(unstored)

	for _, d := range e.finished {
		payload := e.scratch[:0]
		for _, r := range d.certificate {
			if r.source.blob == 0 {
				r = cuts.redirect(r)
			}
			payload = binary.AppendUvarint(binary.AppendUvarint(payload, r.source.blob), uint64(r.index))
		}
		e.scratch = payload
		e.announce(d.in, payload)
	}
	clear(e.finished)
	e.finished = e.finished[:0]
}

func (e *Engine) announce(in *instance, payload []byte) {
	stream := logStream
	if in.key.Namespace() == vote.UserNamespace {
		stream = FeedStream
		e.stats.Rounds.Observe(float64(in.outcome.Round))
		e.stats.Latency.Observe((e.now - in.born).Seconds())
		if in.outcome.Value {
			e.stats.DecidedYes++
		} else {
			e.stats.DecidedNo++
		}
	}
	tag := record{Outcome: in.outcome, kind: decided}.tag()
	e.config.Archive.Append(stream, archive.Entry{Key: string(in.key), Tag: tag, Payload: payload})
	if oldest := e.recent.add(in); oldest != nil {
		delete(e.instances, oldest.key)
	}
	e.config.OnDecide(in.key, in.outcome)
}

// Outcome returns an instance's decision, or api.ErrPending, or api.ErrUnknown.
func (e *Engine) Outcome(key vote.Key) (Outcome, error) {
	switch s := e.standing(key); {
	case e.err != nil:
		return Outcome{}, fmt.Errorf("%w: %w", api.ErrClosed, e.err)
	case s.decided():
		return s.record.Outcome, nil
	case s.live != nil || s.record.kind == parked:
		return Outcome{}, api.ErrPending
	default:
		return Outcome{}, api.ErrUnknown
	}
}

// blobCache holds archived batches, as neighbouring decisions share them.
type blobCache struct {
	sources map[uint64]*source
	bytes   int
}

const maxCachedBytes = 2 << 20

func (c *blobCache) load(a Archive, id uint64) (*source, error) {
	if s := c.sources[id]; s != nil {
		return s, nil
	}
	data, err := a.Blob(id)
	if err != nil {
		return nil, err
	}
	b, err := vote.DecodeBatch(data)
	if err != nil {
		return nil, err
	}
	if c.bytes += b.Size() + pathSize; c.sources == nil || c.bytes > maxCachedBytes {
		*c = blobCache{sources: map[uint64]*source{}, bytes: b.Size()}
	}
	c.sources[id] = &source{batch: b, blob: id}
	return c.sources[id], nil
}

var errMisplaced = errors.New("a decision in the archive points at no vote")

// certificate appends the votes that decided a key.
func (c *blobCache) certificate(refs []ref, a Archive, key vote.Key) ([]ref, error) {
	entry, found, err := a.Get(string(key))
	if err != nil {
		return refs, err
	}
	if !found || recordOf(entry.Tag).kind != decided {
		return refs, api.ErrUnknown
	}
	for r := codec.NewReader(entry.Payload); len(r.Rest()) > 0; {
		blob, index := r.Uvarint(), r.Uvarint()
		s, err := c.load(a, blob)
		if err != nil {
			return refs, err
		}
		if r.Err() != nil || index >= uint64(s.batch.Len()) {
			return refs, errMisplaced
		}
		refs = append(refs, ref{source: s, index: uint16(index)})
	}
	return refs, nil
}

// Certificate builds the certificate of a decided key. It needs no engine, so
// its hashing holds none up.
func Certificate(a Archive, key vote.Key) ([]byte, error) {
	refs, err := new(blobCache).certificate(nil, a, key)
	if err != nil {
		return nil, err
	}
	return vote.EncodeCertificate(excerpts(refs)), nil
}
