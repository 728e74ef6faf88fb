package archive

import "github.com/verdict-bft/verdict/internal/storage/disk"

// The head file has two blocks. The first is the archive's identity. The second
// is the mark: how much of the data file has been synced, which tells lost data
// from an unfinished write.
//
// The mark is written after each sync, and is itself synced only by Open and
// Close. So it is never ahead of the truth, and is behind or torn only after a
// power loss. That loses nothing, as recovery keeps all good records beyond it.
const (
	headSize     = 2 * disk.BlockSize
	identitySize = disk.SealOverhead + saltSize + 8
	markAt       = disk.BlockSize
	markSize     = disk.SealOverhead + 8
)

var (
	identityFormat = disk.Format{Magic: "VRDCTAID", Version: 1}
	markFormat     = disk.Format{Magic: "VRDCTAMK", Version: 1}
)

type head struct {
	salt   salt
	id     uint64
	synced int64
}

func encodeMark(synced int64) []byte { return markFormat.Seal(order.AppendUint64(nil, uint64(synced))) }

func (h head) encode() []byte {
	file := make([]byte, headSize)
	copy(file, identityFormat.Seal(order.AppendUint64(h.salt[:], h.id)))
	copy(file[markAt:], encodeMark(h.synced))
	return file
}

func readHead(f disk.File, name string) (head, error) {
	file := make([]byte, headSize)
	if err := disk.ReadFull(f, name, file, 0); err != nil {
		return head{}, err
	}
	identity, err := identityFormat.Unseal(name, file[:identitySize])
	if err != nil {
		return head{}, err
	}
	h := head{salt(identity), order.Uint64(identity[saltSize:]), dataHeaderSize}
	if mark, err := markFormat.Unseal(name, file[markAt:][:markSize]); err == nil {
		h.synced = max(h.synced, int64(order.Uint64(mark)))
	}
	return h, nil
}
