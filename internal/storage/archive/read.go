package archive

import (
	"errors"
	"fmt"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// Lookup returns the tag of the latest entry with a key. It reads only the index.
func (a *Archive) Lookup(key string) (tag uint64, found bool, err error) {
	it, found, err := a.lookup(key)
	return it.tag, found, err
}

func (a *Archive) lookup(key string) (item, bool, error) {
	if len(key) > MaxKey {
		return item{}, false, a.failure()
	}
	d := digestOf(&a.salt, key)
	a.mu.Lock()
	it, found, err := a.find(d)
	a.mu.Unlock()
	if err != nil {
		return item{}, false, a.diagnose(err)
	}
	return it, found, nil
}

// Get returns the latest entry with a key.
func (a *Archive) Get(key string) (Entry, bool, error) {
	it, found, err := a.lookup(key)
	if !found {
		return Entry{}, false, err
	}
	raw := make([]byte, it.at.length())
	if err := a.readData(raw, it.at.offset()); errors.Is(err, ErrTrimmed) {
		return a.Get(key) // the entry may have been saved
	} else if err != nil {
		return Entry{}, false, a.diagnose(err)
	}
	r, ok := decodeRecord(raw, a.salt.seed(), it.at.offset())
	if !ok || r.isBlob || string(r.key) != key {
		return Entry{}, false, a.diagnose(a.badEntry(it.at))
	}
	return Entry{Key: key, Tag: r.tag, Payload: r.payload}, true, nil
}

// Blob returns the data that AppendBlob gave an id. An id that points into the
// data but at no record cannot be told from damage, so ids must never come from
// outside. It fails with ErrTrimmed for a blob whose space has been given back.
func (a *Archive) Blob(id uint64) ([]byte, error) {
	a.mu.Lock()
	end, err := a.appended.offset, a.err
	a.mu.Unlock()
	if err != nil {
		return nil, err
	}
	if id >= dataHeaderSize && id <= uint64(end-recordHeaderSize) {
		r, err := a.readRecord(int64(id))
		if err != nil || r.isBlob {
			return r.payload, a.diagnose(err)
		}
	}
	return nil, fmt.Errorf("%s has no blob %d", a.dataName, id)
}

func (a *Archive) readRecord(offset int64) (record, error) {
	header := make([]byte, recordHeaderSize)
	if err := a.readData(header, offset); err != nil {
		return record{}, err
	}
	length, ok := recordLength(header)
	if !ok {
		return record{}, badRecord(a.dataName, offset)
	}
	raw := make([]byte, length)
	if err := a.readData(raw, offset); err != nil {
		return record{}, err
	}
	r, ok := decodeRecord(raw, a.salt.seed(), offset)
	if !ok {
		return record{}, badRecord(a.dataName, offset)
	}
	return r, nil
}

// readData fills p from one record, which is all in the buffer or all in the file.
func (a *Archive) readData(p []byte, offset int64) error {
	a.mu.Lock()
	err, skip := a.err, offset-a.bufferOffset()
	buffered := skip >= 0 && skip+int64(len(p)) <= int64(len(a.buffer))
	if buffered {
		copy(p, a.buffer[skip:])
	}
	a.mu.Unlock()
	if err != nil || buffered {
		return err
	}
	if err = disk.ReadFull(a.data, a.dataName, p, offset); err != nil && offset < a.start() {
		return ErrTrimmed
	}
	return err
}

func (a *Archive) badEntry(at position) error {
	return disk.Damaged(a.dataName+" or its index", "the entry at byte %d cannot be read", at.offset())
}
