package wal

import (
	"encoding/binary"
	"fmt"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// A log file is a header block, then commits, then at least one unused block. A
// commit fills whole blocks, so that no write touches synced data. Each of its
// sectors is framed by itself:
//
//	stamp(8) start(4) count(4) content(484) checksum(4) stamp(8)
//
// start and count give the commit's extent in sectors. The stamp is drawn at
// random each time a file is put to use, and no record can occupy its place. So
// a sector that ends in the stamp was written to its end, by this use of the
// file, and if it fails its checksum it was damaged afterwards.
const (
	sectorSize      = 512
	sectorsPerBlock = disk.BlockSize / sectorSize

	startAt     = 8
	countAt     = 12
	contentAt   = 16
	checksumAt  = sectorSize - 12
	endStampAt  = sectorSize - 8
	contentSize = checksumAt - contentAt

	lengthSize = 4 // before each record, and before them all for their number
)

var (
	fileFormat = disk.Format{Magic: "VRDCTWAL", Version: 1}
	order      = binary.LittleEndian
)

func encodeHeader(generation, stamp uint64) []byte {
	body := make([]byte, disk.BlockSize-disk.SealOverhead)
	order.PutUint64(body, generation)
	order.PutUint64(body[8:], stamp)
	return fileFormat.Seal(body)
}

func decodeHeader(name string, file []byte) (generation, stamp uint64, err error) {
	if len(file) < disk.BlockSize {
		return 0, 0, disk.Damaged(name, "it is shorter than its header")
	}
	body, err := fileFormat.Unseal(name, file[:disk.BlockSize])
	if err != nil {
		return 0, 0, err
	}
	return order.Uint64(body), order.Uint64(body[8:]), nil
}

// commitSize returns the bytes that a commit of these records takes, or an error
// if it would break a limit when written at offset.
func commitSize(records [][]byte, offset int64) (int64, error) {
	content := int64(lengthSize)
	for _, record := range records {
		if len(record) > MaxRecord {
			return 0, fmt.Errorf("a record of %d bytes is over the log's limit of %d", len(record), MaxRecord)
		}
		content += lengthSize + int64(len(record))
	}
	const perBlock = sectorsPerBlock * contentSize
	size := (content + perBlock - 1) / perBlock * disk.BlockSize
	if offset+size > MaxSize {
		return 0, fmt.Errorf("the log would grow to %d bytes, over its limit of %d", offset+size, MaxSize)
	}
	return size, nil
}

// encodeCommit fills commit, which is zeroed and has the commitSize of the
// records, for writing at offset.
func encodeCommit(commit []byte, records [][]byte, stamp uint64, offset int64) {
	at := contentAt
	put := func(p []byte) {
		for len(p) > 0 {
			if at%sectorSize == checksumAt {
				at += sectorSize - contentSize
			}
			n := copy(commit[at:at-at%sectorSize+checksumAt], p)
			at, p = at+n, p[n:]
		}
	}
	var length [lengthSize]byte
	put(order.AppendUint32(length[:0], uint32(len(records))))
	for _, record := range records {
		put(order.AppendUint32(length[:0], uint32(len(record))))
		put(record)
	}

	start, count := int(offset/sectorSize), len(commit)/sectorSize
	for i := range count {
		s := commit[i*sectorSize:][:sectorSize]
		order.PutUint64(s, stamp)
		order.PutUint32(s[startAt:], uint32(start))
		order.PutUint32(s[countAt:], uint32(count))
		order.PutUint32(s[checksumAt:], sectorChecksum(s, stamp, start+i))
		order.PutUint64(s[endStampAt:], stamp)
	}
}

func sectorChecksum(s []byte, stamp uint64, index int) uint32 {
	return disk.Checksum(stamp+uint64(index), s[:checksumAt])
}

// sector is what one place in a file turns out to hold.
type sector struct {
	sound        bool // the checksum holds, so the fields below are set
	finished     bool // it ends in the stamp
	start, count int64
	content      []byte
}

func decodeSector(file []byte, stamp uint64, index int64) sector {
	s := file[index*sectorSize:][:sectorSize]
	finished := order.Uint64(s[endStampAt:]) == stamp
	if order.Uint64(s) != stamp || order.Uint32(s[checksumAt:]) != sectorChecksum(s, stamp, int(index)) {
		return sector{finished: finished}
	}
	return sector{
		sound:    true,
		finished: finished,
		start:    int64(order.Uint32(s[startAt:])),
		count:    int64(order.Uint32(s[countAt:])),
		content:  s[contentAt:checksumAt],
	}
}

// appendRecords appends the records in a commit's content, which they alias.
func appendRecords(records [][]byte, content []byte) (_ [][]byte, ok bool) {
	count, content := order.Uint32(content), content[lengthSize:]
	for range count {
		if len(content) < lengthSize {
			return nil, false
		}
		length, rest := order.Uint32(content), content[lengthSize:]
		if length > MaxRecord || int(length) > len(rest) {
			return nil, false
		}
		records, content = append(records, rest[:length:length]), rest[length:]
	}
	return records, true
}
