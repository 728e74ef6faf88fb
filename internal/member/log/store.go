package log

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/verdict-bft/verdict/internal/api"
)

// Store keeps records until a Sweep lets them go. The machine's caller syncs it. A crash must keep
// a prefix of the calls of Put, which includes all that were synced.
type Store interface {
	// Put hides any earlier record with the key. The number is at most
	// proof.MaxSize. The value never changes afterwards, so it need not be copied.
	Put(key string, number uint64, value []byte)
	// Get returns a record's value, synced or not. The caller does not change it.
	Get(key string) (value []byte, found bool, err error)
	// Number returns a record's number, synced or not.
	Number(key string) (number uint64, found bool, err error)
}

// ErrDamaged marks a store whose records do not fit together.
var ErrDamaged = errors.New("the ordered log's records are damaged")

// The store's formats. A member raises its store to the second when it first says
// that it knows the new rules, so that a program without them refuses the store.
const (
	oldStoreVersion = 1
	storeVersion    = 2
)

// Records that there is one of.
const (
	versionKey    = "v" // its number is the store's format
	switchKey     = "s" // its number is the first height under the new rules, or 0
	consentKey    = "w" // the members that we consent to go on without
	amnesiaKey    = "j" // the SequenceFloor of the last lost disk, and the height reached after it
	sequenceKey   = "q" // the end of the reserved parcel numbers
	checkpointKey = "r" // the latest checkpoint, as a proof with no path
)

func numberedKey(kind byte, major uint64, minor int) string {
	key := [1 + 8 + 4]byte{kind}
	binary.BigEndian.PutUint64(key[1:], major)
	binary.BigEndian.PutUint32(key[9:], uint32(minor))
	return string(key[:])
}

// batchKey names the batch that we echoed in a slot, or the one that we fetched.
func batchKey(slot Slot, fetched bool) string {
	if fetched {
		return numberedKey('f', slot.Height, slot.Sender)
	}
	return numberedKey('b', slot.Height, slot.Sender)
}

// echoesKey names one of the lists of echoes that a height's echo quorums are in.
func echoesKey(height uint64, i int) string { return numberedKey('e', height, i) }

// lateEchoQuorumKey names an echo quorum that came after its height had settled.
func lateEchoQuorumKey(slot Slot) string { return numberedKey('c', slot.Height, slot.Sender) }

// lateListKey names a list that includes all of a sender's late slots.
func lateListKey(sender int) string { return numberedKey('l', 0, sender) }

// adoptionKey names the height that adopted a slot's batch.
func adoptionKey(slot Slot) string { return numberedKey('a', slot.Height, slot.Sender) }

// heightKey names a settlement. Its number is the log's size after it.
func heightKey(height uint64) string { return numberedKey('h', height, 0) }

// treeKey names a tile of leaves on level 0, and one node on a higher level.
func treeKey(level int, position uint64) string { return numberedKey('t', position, level) }

// retryKey names the index of an entry that has an idempotency key. It covers the
// data too, or a liar could take a key that it has seen for other data.
func retryKey(key []byte, leaf hash) string {
	var space [len(leaf) + api.MaxIdempotencyKey]byte
	sum := sha256.Sum256(append(append(space[:0], leaf[:]...), key...))
	return "k" + string(sum[:])
}

// callKey is retryKey for a whole call. It names the index of the first entry.
func callKey(key []byte, leaves []hash) string {
	h := sha256.New()
	h.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(key))), key...))
	for i := range leaves {
		h.Write(leaves[i][:])
	}
	return string(h.Sum([]byte{'u'}))
}

// records is a Store whose first error sticks. After it, reads find nothing and
// writes are dropped, so that no result of a failed read is ever stored.
type records struct {
	Store
	floor    Head // the heights up to this one may have been trimmed
	unsynced bool
	loaded   int // bytes that get has returned
	err      error
}

func (r *records) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}

func (r *records) damaged(key string, cause error) {
	r.fail(fmt.Errorf("%w: record %x: %w", ErrDamaged, key, cause))
}

func (r *records) put(key string, number uint64, value []byte) {
	if r.err == nil {
		r.Put(key, number, value)
		r.unsynced = true
	}
}

func (r *records) get(key string) ([]byte, bool) {
	value, found, err := r.Get(key)
	r.fail(err)
	r.loaded += len(value)
	return value, found && r.err == nil
}

func (r *records) number(key string) (uint64, bool) {
	number, found, err := r.Number(key)
	r.fail(err)
	return number, found && r.err == nil
}

var errMissing = errors.New("it is missing")

// decode reads a record with read, and reports whether it is there and whole.
func (r *records) decode(members int, key string, read func(reader)) bool {
	value, found := r.get(key)
	if !found {
		return false
	}
	fields := newReader(members, value)
	read(fields)
	if err := fields.End(); err != nil {
		r.damaged(key, err)
	}
	return r.err == nil
}

// sizeAfter returns the log's size after a settled height.
func (r *records) sizeAfter(height uint64) uint64 {
	if height == 0 {
		return 0
	}
	size, found := r.number(heightKey(height))
	if !found {
		r.damaged(heightKey(height), errMissing)
	}
	return size
}

// settlement returns the result of a settled height. It is empty after an error.
func (r *records) settlement(members int, height uint64) (s settlement) {
	if !r.decode(members, heightKey(height), func(fields reader) { s = fields.settlement(height) }) {
		r.damaged(heightKey(height), errMissing)
		return settlement{}
	}
	return s
}

// batch returns a stored batch, unhashed, or nil.
func (r *records) batch(members int, slot Slot, fetched bool) (b *batch) {
	if !r.decode(members, batchKey(slot, fetched), func(fields reader) {
		frame := fields.Rest()
		if fields.Bytes(2) != nil {
			b = fields.batch(frame)
		}
		// Callers open the height that the batch names, and would step through all below it.
		if b != nil && b.Slot != slot {
			fields.Fail(errors.New("it holds the batch of another slot"))
		}
	}) {
		return nil
	}
	return b
}

// echoes returns the parts of a height's echo quorums, and how many records they fill.
func (r *records) echoes(members int, height uint64) (echoes []*echo, count int) {
	for r.decode(members, echoesKey(height, count), func(fields reader) { echoes = append(echoes, fields.echoes()...) }) {
		count++
	}
	return echoes, count
}
