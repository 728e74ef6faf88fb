package home

import (
	"crypto/sha256"
	"encoding/binary"
	"io"
	"os"
	"path/filepath"

	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

const (
	ownerFile = "owner"
	// ownerCopy lets Rejoin keep the stores when ownerFile alone is damaged.
	ownerCopy = "owner.copy"
	maxReason = 1024
	maxOwner  = 4096
)

// Only data with a plan has version 2, and only that of a cluster which has changed its
// members has version 3, so that earlier releases can open all other data.
var (
	ownerFormat    = disk.Format{Magic: "VRDCTOWN", Version: 1}
	restoredFormat = disk.Format{Magic: "VRDCTOWN", Version: 2}
	changedFormat  = disk.Format{Magic: "VRDCTOWN", Version: 3}
)

// owner says whose a data folder is, and whether it may be used.
type owner struct {
	key           string            // the member's public key
	cluster       [sha256.Size]byte // the ID of the first epoch, or zero until the first start
	sequenceFloor uint64
	stale         string // why the data may not be used, or empty
	plan          string // of the last restore of the whole cluster, or empty
	changed       bool   // the cluster has changed its members
}

func (o owner) bound() bool { return o.cluster != [sha256.Size]byte{} }

func (o owner) encode() []byte {
	data := append(codec.AppendCount(nil, len(o.key)), o.key...)
	data = binary.BigEndian.AppendUint64(append(data, o.cluster[:]...), o.sequenceFloor)
	return append(append(codec.AppendCount(data, len(o.stale)), o.stale...), o.plan...)
}

func decodeOwner(data []byte) (owner, error) {
	r := codec.NewReader(data)
	o := owner{key: string(r.Bytes(r.Count(maxOwner)))}
	copy(o.cluster[:], r.Bytes(sha256.Size))
	o.sequenceFloor = r.Uint64()
	o.stale = string(r.Bytes(r.Count(maxReason)))
	o.plan = string(r.Bytes(len(r.Rest())))
	return o, r.End()
}

func readOwner(path string) (owner, error) {
	if !exists(path) {
		return owner{}, disk.Damaged(path, "the file is missing")
	}
	// Not disk.ReadFile: a check must not need the right to write.
	sealed, err := readAtMost(path, maxOwner)
	if err != nil {
		return owner{}, err
	}
	body, err := ownerFormat.Unseal(path, sealed)
	if err != nil {
		body, err = restoredFormat.Unseal(path, sealed)
	}
	changed := err != nil
	if changed {
		body, err = changedFormat.Unseal(path, sealed)
	}
	if err != nil {
		return owner{}, err
	}
	o, err := decodeOwner(body)
	if err != nil {
		return owner{}, disk.Damaged(path, "%v", err)
	}
	o.changed = changed
	return o, nil
}

func readAtMost(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, limit))
}

// write ends with ownerFile, which is the one that counts.
func (o owner) write(data string) error {
	format := ownerFormat
	if o.changed {
		format = changedFormat
	} else if o.plan != "" {
		format = restoredFormat
	}
	sealed := format.Seal(o.encode())
	if err := disk.WriteFile(disk.OS, filepath.Join(data, ownerCopy), sealed); err != nil {
		return err
	}
	return disk.WriteFile(disk.OS, filepath.Join(data, ownerFile), sealed)
}
