package disk

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
)

// ErrDamaged marks stored data that is missing or is not what was written, as
// opposed to a failure of the system to read or write it.
var ErrDamaged = errors.New("damaged")

// Damaged returns an ErrDamaged that names the file and the cause.
func Damaged(name, format string, args ...any) error {
	return fmt.Errorf("%s is %w: %s", name, ErrDamaged, fmt.Sprintf(format, args...))
}

// AdviseRejoin adds the remedy for lost data to an ErrDamaged. It returns other
// errors as they are.
func AdviseRejoin(err error) error {
	if !errors.Is(err, ErrDamaged) {
		return err
	}
	return fmt.Errorf("%w; check the disk, then run `verdict rejoin`", err)
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Checksum is CRC-32C, started from a seed. Seeding it with a file's identity
// and an offset exposes data that is whole but in the wrong place.
func Checksum(seed uint64, data []byte) uint32 {
	return crc32.Update(uint32(seed)^uint32(seed>>32), castagnoli, data)
}

// FillRandom fills p with random bytes for a file on fsys. A simulated file system
// draws them from its seed, so that a run can be replayed byte for byte.
func FillRandom(fsys FS, p []byte) {
	if seeded, ok := fsys.(interface{ FillRandom([]byte) }); ok {
		seeded.FillRandom(p)
	} else {
		rand.Read(p)
	}
}

// RandomID returns an identity for a file, or for one use of a file. It is odd,
// so that zeroed space never matches it.
func RandomID(fsys FS) uint64 {
	var id [8]byte
	FillRandom(fsys, id[:])
	return binary.LittleEndian.Uint64(id[:]) | 1
}

// Format names a kind of header or small file, and its version.
type Format struct {
	Magic   string // 8 bytes
	Version uint32
}

// SealOverhead is how many bytes Seal adds to a body.
const SealOverhead = 8 + 4 + 4

// Seal returns the magic, the version, the body and a checksum of all three.
func (f Format) Seal(body []byte) []byte {
	sealed := binary.LittleEndian.AppendUint32([]byte(f.Magic), f.Version)
	sealed = append(sealed, body...)
	return binary.LittleEndian.AppendUint32(sealed, Checksum(0, sealed))
}

// Unseal returns the body of what Seal made. Another version is an error but is
// not damage, as the remedy is another program.
func (f Format) Unseal(name string, sealed []byte) ([]byte, error) {
	if len(sealed) < SealOverhead || string(sealed[:8]) != f.Magic {
		return nil, Damaged(name, "it has no %s header", f.Magic)
	}
	end := len(sealed) - 4
	if Checksum(0, sealed[:end]) != binary.LittleEndian.Uint32(sealed[end:]) {
		return nil, Damaged(name, "its %s header fails its checksum", f.Magic)
	}
	if version := binary.LittleEndian.Uint32(sealed[8:]); version != f.Version {
		return nil, fmt.Errorf("%s has format version %d and this program reads version %d: run the release that wrote it, or a later one", name, version, f.Version)
	}
	return sealed[12:end], nil
}
