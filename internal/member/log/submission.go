package log

import (
	"encoding/binary"
	"fmt"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/codec"
)

// Submission is a record, or the entries of one append, which stay together.
type Submission struct {
	// Indexes are the entries' places in the log, once an Output lists it.
	Indexes []uint64
	// Height is the one that took a record in.
	Height uint64
	// Err, once an Output lists the submission, says why it has had no effect.
	Err error
	// Token is the caller's.
	Token any

	content
	progress
	barrier bool
	refusal error // becomes Err, if a version of its parcel without it is the one that counts
}

// content is entries on their way into a parcel.
type content struct {
	body    entries
	leaves  []hash
	callKey []byte   // if the entries are one unit
	names   []name   // of the units that have idempotency keys
	records []Record // one, in place of entries
}

func (c content) load() load {
	return load{len(c.leaves), len(c.body) + len(c.callKey)}.plus(recordLoad(c.records))
}

func (c content) isEmpty() bool { return len(c.leaves)+len(c.records) == 0 }

// Prepare checks, copies and hashes entries. It fails with api.ErrInvalid or
// api.ErrTooLarge.
func Prepare(list []api.NewEntry) (*Submission, error) {
	size, err := measure(list)
	if err != nil {
		return nil, err
	}
	body := make(entries, 0, size+len(list)*entryOverhead)
	for _, e := range list {
		body = appendEntry(body, e.Key, e.Data)
	}
	s := &Submission{content: content{body: body, leaves: body.leaves(len(list))}}
	for i, e := range list {
		if e.Key != "" {
			s.names = append(s.names, name{retryKey([]byte(e.Key), s.leaves[i]), i, 1})
		}
	}
	return s, nil
}

// PrepareCall is Prepare for entries that have one idempotency key between them.
func PrepareCall(key string, data [][]byte) (*Submission, error) {
	if key == "" || len(key) > api.MaxIdempotencyKey {
		return nil, fmt.Errorf("%w: the call's key has %d bytes, and it must have from 1 to %d",
			api.ErrInvalid, len(key), api.MaxIdempotencyKey)
	}
	list, size := make([]api.NewEntry, len(data)), len(key)
	for i := range list {
		list[i].Data, size = data[i], size+len(data[i])
	}
	s, err := Prepare(list)
	if err != nil {
		return nil, err
	}
	if size > api.MaxAppendBytes {
		return nil, fmt.Errorf("%w: the entries and their key have %d bytes, and the limit is %d", api.ErrTooLarge, size, api.MaxAppendBytes)
	}
	s.callKey = []byte(key)
	s.names = []name{{callKey(s.callKey, s.leaves), 0, len(data)}}
	return s, nil
}

func appendEntry[Key string | []byte](body entries, key Key, data []byte) entries {
	body = binary.BigEndian.AppendUint32(codec.AppendCount(body, len(key)), uint32(len(data)))
	return append(append(body, key...), data...)
}

func measure(list []api.NewEntry) (size int, err error) {
	switch {
	case len(list) == 0:
		return 0, fmt.Errorf("%w: there are no entries", api.ErrInvalid)
	case len(list) > api.MaxAppendEntries:
		return 0, fmt.Errorf("%w: there are %d entries, and the limit is %d", api.ErrTooLarge, len(list), api.MaxAppendEntries)
	}
	for i, e := range list {
		switch {
		case len(e.Data) == 0:
			return 0, fmt.Errorf("%w: entry %d is empty", api.ErrInvalid, i+1)
		case len(e.Data) > api.MaxEntry:
			return 0, fmt.Errorf("%w: entry %d has %d bytes, and the limit is %d", api.ErrTooLarge, i+1, len(e.Data), api.MaxEntry)
		case len(e.Key) > api.MaxIdempotencyKey:
			return 0, fmt.Errorf("%w: the idempotency key of entry %d has %d bytes, and the limit is %d",
				api.ErrInvalid, i+1, len(e.Key), api.MaxIdempotencyKey)
		}
		size += len(e.Data) + len(e.Key)
	}
	if size > api.MaxAppendBytes {
		return 0, fmt.Errorf("%w: the entries have %d bytes, and the limit is %d", api.ErrTooLarge, size, api.MaxAppendBytes)
	}
	return size, nil
}
