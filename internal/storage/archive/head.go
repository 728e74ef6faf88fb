package archive

import (
	"bytes"
	"errors"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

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
	originSize   = disk.SealOverhead + 8 + Streams*8 + 8
	markAt       = disk.BlockSize
	markSize     = disk.SealOverhead + 8
)

var (
	identityFormat = disk.Format{Magic: "VRDCTAID", Version: 1}
	// trimmedFormat is followed by the origin. A program that cannot trim refuses it.
	trimmedFormat = disk.Format{Magic: "VRDCTAID", Version: 2}
	originFormat  = disk.Format{Magic: "VRDCTAOR", Version: 1}
	markFormat    = disk.Format{Magic: "VRDCTAMK", Version: 1}
)

type head struct {
	salt   salt
	id     uint64
	synced int64
	origin origin
}

func (o origin) encode() []byte {
	data := order.AppendUint64(nil, uint64(o.offset))
	for _, length := range o.lengths {
		data = order.AppendUint64(data, length)
	}
	return originFormat.Seal(order.AppendUint64(data, uint64(o.whole)))
}

func readOrigin(name string, sealed []byte) (o origin, err error) {
	data, err := originFormat.Unseal(name, sealed)
	if err != nil {
		return origin{}, err
	}
	o.offset, o.whole = int64(order.Uint64(data)), int64(order.Uint64(data[len(data)-8:]))
	sound := dataHeaderSize <= o.offset && o.offset <= o.whole && o.whole <= maxData
	for s := range o.lengths {
		o.lengths[s] = order.Uint64(data[8+8*s:])
		sound = sound && o.lengths[s] < uint64(o.offset)
	}
	if !sound {
		return origin{}, disk.Damaged(name, "a number in it is out of range")
	}
	return o, nil
}

// hasFormat reports whether a sealed part claims a format.
func hasFormat(sealed []byte, f disk.Format) bool {
	return bytes.HasPrefix(sealed, order.AppendUint32([]byte(f.Magic), f.Version))
}

func encodeMark(synced int64) []byte { return markFormat.Seal(order.AppendUint64(nil, uint64(synced))) }

func (h head) encode() []byte {
	file := make([]byte, headSize)
	format := identityFormat
	if h.origin.trimmed() {
		format = trimmedFormat
		copy(file[identitySize:], h.origin.encode())
	}
	copy(file, format.Seal(order.AppendUint64(h.salt[:], h.id)))
	copy(file[markAt:], encodeMark(h.synced))
	return file
}

func readHead(f disk.File, name string) (head, error) {
	file := make([]byte, headSize)
	if err := disk.ReadFull(f, name, file, 0); err != nil {
		return head{}, err
	}
	format := identityFormat
	if hasFormat(file, trimmedFormat) {
		format = trimmedFormat
	}
	identity, err := format.Unseal(name, file[:identitySize])
	if err != nil {
		return head{}, err
	}
	h := head{salt(identity), order.Uint64(identity[saltSize:]), dataHeaderSize, untrimmed}
	if format == trimmedFormat {
		if h.origin, err = readOrigin(name, file[identitySize:][:originSize]); err != nil {
			return head{}, err
		}
		h.synced = h.origin.whole
	}
	if mark, err := markFormat.Unseal(name, file[markAt:][:markSize]); err == nil {
		h.synced = max(h.synced, int64(order.Uint64(mark)))
	}
	return h, nil
}

func loadHead(fsys disk.FS, name string) (head, error) {
	f, err := openRequired(fsys, name)
	if err != nil {
		return head{}, err
	}
	h, err := readHead(f, name)
	return h, errors.Join(err, f.Close())
}
