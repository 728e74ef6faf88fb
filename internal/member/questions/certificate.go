package questions

import (
	"errors"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/storage/archive"
)

// decisionReader is what a certificate is read from.
type decisionReader interface {
	Get(key string) (archive.Entry, bool, error)
	Blob(id uint64) ([]byte, error)
}

// blobCache holds archived vote batches, as neighbouring decisions share them.
type blobCache struct {
	sources map[uint64]*source
	bytes   int
}

const maxCachedBytes = 2 << 20

func (c *blobCache) load(a decisionReader, id uint64) (*source, error) {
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
func (c *blobCache) certificate(refs []ref, a decisionReader, key vote.Key) ([]ref, error) {
	entry, found, err := a.Get(string(key))
	if err != nil {
		return refs, err
	}
	if !found || recordOf(entry.Tag).kind != decided {
		return refs, api.ErrUnknown
	}
	return c.votes(refs, a, entry.Payload)
}

// votes appends those that a decision's payload points at.
func (c *blobCache) votes(refs []ref, a decisionReader, payload []byte) ([]ref, error) {
	for r := codec.NewReader(payload); len(r.Rest()) > 0; {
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
func Certificate(a Archive, key vote.Key) ([]byte, error) { return encodeCertificate(a, key) }

func encodeCertificate(a decisionReader, key vote.Key) ([]byte, error) {
	refs, err := new(blobCache).certificate(nil, a, key)
	if err != nil {
		return nil, err
	}
	return vote.EncodeCertificate(excerpts(refs)), nil
}
