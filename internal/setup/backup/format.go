// Package backup copies a member's data to one signed file, and restores one
// member or a whole cluster from such files. docs/backup.md has the format, and
// argues why a restore is safe.
package backup

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"hash"
	"time"

	"github.com/verdict-bft/verdict/internal/setup/home"
)

// A backup is a tar file of these parts, in this order. The stores' parts bear the
// names of their folders.
const (
	manifestPart  = "backup.json"
	deadlinesPart = home.DeadlinesFolder
	votesPart     = home.VotesFolder
	logPart       = home.LogFolder
	decisionsPart = home.DecisionsFolder
	signaturePart = "signature"
)

const (
	// A backup has the second version only if it has snapshots.
	version         = 1
	snapshotVersion = 2
	domain          = "verdict/1/backup\x00"
	// maxSmallPart bounds the manifest and the signature.
	maxSmallPart = 4 << 10
)

// Manifest says whose a backup is, and from when.
type Manifest struct {
	Version     int       `json:"version"`
	Fingerprint string    `json:"fingerprint"` // of the cluster
	Member      int       `json:"member"`
	Time        time.Time `json:"time"` // when the backup began, by its member's clock
	// Plan names the last restore of the whole cluster before the backup, if any.
	Plan          string `json:"plan,omitempty"`
	SequenceFloor uint64 `json:"sequence_floor,string"`
	// Snapshots are the indexes of the application's snapshots. Their parts follow the stores'.
	Snapshots []uint64 `json:"snapshots,omitempty"`
}

// beginPart adds a part's length to the digest of all parts. Its content follows.
func beginPart(digest hash.Hash, size int64) {
	digest.Write(binary.BigEndian.AppendUint64(nil, uint64(size)))
}

// signedMessage returns what a member signs to vouch for a backup.
func signedMessage(cluster [sha256.Size]byte, digest []byte) []byte {
	return append(append([]byte(domain), cluster[:]...), digest...)
}

// encodeRecords puts each of a write-ahead log's records after its length.
func encodeRecords(records [][]byte) (data []byte) {
	for _, record := range records {
		data = append(binary.BigEndian.AppendUint32(data, uint32(len(record))), record...)
	}
	return data
}

func decodeRecords(data []byte) (records [][]byte, err error) {
	const lengthSize = 4
	for len(data) > 0 {
		if len(data) < lengthSize || uint64(binary.BigEndian.Uint32(data)) > uint64(len(data)-lengthSize) {
			return nil, errors.New("a record is cut short")
		}
		end := lengthSize + int(binary.BigEndian.Uint32(data))
		records, data = append(records, data[lengthSize:end]), data[end:]
	}
	return records, nil
}
