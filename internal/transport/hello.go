package transport

import (
	"encoding/binary"
	"fmt"
	"io"

	"github.com/verdict-bft/verdict/internal/format/codec"
)

// The versions of the link. Each covers the hello, the frames and all that they carry.
const (
	firstVersion = 1
	// Version is the newest.
	Version = 2
)

const (
	maxHello     = 1024
	maxHelloText = 255
)

// MismatchError says that a peer answered, but is not set up as this member is.
type MismatchError struct {
	headline string // the message in the log
	reason   string
}

const mismatchHeadline = "peer is set up differently"

func (e *MismatchError) Error() string { return e.reason }

func mismatchf(format string, args ...any) error {
	return &MismatchError{mismatchHeadline, fmt.Sprintf(format, args...)}
}

// hello is what each end says first. In every version it begins with its length
// and its version, so that any two versions can name their difference.
type hello struct {
	version uint16
	// The ID is that of the cluster's first epoch. It covers the next four fields,
	// which are there to say how two rosters differ.
	id              [32]byte
	cluster, scheme string
	epoch           uint64
	members         uint16

	incarnation uint64
	// lost is the number of the sender's last link to the receiver, if it has ended.
	lost uint64

	// Version 2 adds the rest.
	newLogRules bool
	restore     string
	// coordinatorFrom is 0 if the sender does not vote.
	coordinatorFrom uint32
	// refused is an incarnation of the receiver that the sender takes for a twin, or 0.
	refused uint64
}

func (h hello) encode() []byte {
	data := binary.BigEndian.AppendUint16(make([]byte, 2, 128), h.version)
	data = append(data, h.id[:]...)
	for _, text := range []string{h.cluster, h.scheme} {
		data = append(append(data, byte(len(text))), text...)
	}
	data = binary.BigEndian.AppendUint64(data, h.epoch)
	data = binary.BigEndian.AppendUint16(data, h.members)
	data = binary.BigEndian.AppendUint64(data, h.incarnation)
	data = binary.BigEndian.AppendUint64(data, h.lost)
	if h.version > firstVersion {
		logRules := byte(1)
		if h.newLogRules {
			logRules = 2
		}
		data = append(append(data, logRules, byte(len(h.restore))), h.restore...)
		data = binary.BigEndian.AppendUint32(data, h.coordinatorFrom)
		data = binary.BigEndian.AppendUint64(data, h.refused)
	}
	binary.BigEndian.PutUint16(data, uint16(len(data)-2))
	return data
}

// readHello fills in only the version of a hello from an unknown version.
func readHello(source io.Reader) (hello, error) {
	var prefix [2]byte
	if _, err := io.ReadFull(source, prefix[:]); err != nil {
		return hello{}, err
	}
	length := binary.BigEndian.Uint16(prefix[:])
	if length > maxHello {
		return hello{}, mismatchf("its hello of %d bytes is above the limit of %d", length, maxHello)
	}
	data := make([]byte, length)
	if _, err := io.ReadFull(source, data); err != nil {
		return hello{}, err
	}
	r := codec.NewReader(data)
	h := hello{version: r.Uint16()}
	if r.Err() == nil && h.version != firstVersion && h.version != Version {
		return h, nil
	}
	copy(h.id[:], r.Bytes(len(h.id)))
	h.cluster = string(r.Bytes(int(r.Byte())))
	h.scheme = string(r.Bytes(int(r.Byte())))
	h.epoch, h.members = r.Uint64(), r.Uint16()
	h.incarnation, h.lost = r.Uint64(), r.Uint64()
	if h.version > firstVersion {
		logRules := r.Byte()
		if r.Err() == nil && logRules != 1 && logRules != 2 {
			return hello{}, mismatchf("log rules mismatch: its cluster.toml has log_rules = %d, which this program does not know", logRules)
		}
		h.newLogRules, h.restore = logRules == 2, string(r.Bytes(int(r.Byte())))
		h.coordinatorFrom, h.refused = r.Uint32(), r.Uint64()
	}
	if err := r.End(); err != nil {
		return hello{}, mismatchf("its hello is malformed: %v", err)
	}
	return h, nil
}

// compare names the first way in which the peer's set-up differs from ours.
func (h hello) compare(peer hello) error {
	switch {
	case peer.version == firstVersion && h.newLogRules:
		return mismatchf("version mismatch: its release is too old for a cluster with log_rules = 2, and must be upgraded")
	case peer.version == firstVersion && h.restore != "":
		return mismatchf("version mismatch: its release is too old for a cluster that was restored, and must be upgraded")
	case peer.version != h.version:
		return mismatchf("version mismatch: it speaks protocol version %d, this member speaks %d", peer.version, h.version)
	case peer.id == h.id:
		return h.compareHistory(peer)
	case peer.cluster != h.cluster:
		return mismatchf("cluster name mismatch: its cluster.toml has %q, ours has %q", peer.cluster, h.cluster)
	case peer.scheme != h.scheme:
		return mismatchf("scheme mismatch: its cluster.toml has %q, ours has %q", peer.scheme, h.scheme)
	case peer.epoch != h.epoch:
		return mismatchf("epoch mismatch: its cluster.toml has %d, ours has %d", peer.epoch, h.epoch)
	case peer.members != h.members:
		return mismatchf("membership mismatch: its cluster.toml has %d members, ours has %d", peer.members, h.members)
	}
	return mismatchf("key mismatch: its cluster.toml has other keys, or the same in another order (its cluster ID begins %x, ours %x)",
		peer.id[:8], h.id[:8])
}

// compareHistory covers what the ID leaves out, but would make two members' logs differ.
func (h hello) compareHistory(peer hello) error {
	switch {
	case peer.newLogRules && !h.newLogRules:
		return mismatchf("log rules mismatch: its cluster.toml has log_rules = 2, and ours does not")
	case !peer.newLogRules && h.newLogRules:
		return mismatchf("log rules mismatch: our cluster.toml has log_rules = 2, and its copy does not")
	case peer.restore != h.restore:
		return mismatchf("restore mismatch: the two were not restored by the same plan; see docs/backup.md")
	}
	return nil
}

// warning names a difference that does not prevent a link, or is empty. Members that differ
// in coordinator_from_round still agree safely, though a split vote may take them longer.
// To refuse the link would cost a cluster its quorum halfway through changing the setting.
func (h hello) warning(peer hello) string {
	if h.coordinatorFrom == 0 || peer.coordinatorFrom == 0 || h.coordinatorFrom == peer.coordinatorFrom {
		return ""
	}
	return fmt.Sprintf("coordinator_from_round mismatch: it has %d, this member has %d", peer.coordinatorFrom, h.coordinatorFrom)
}
