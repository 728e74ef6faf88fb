package questions

import (
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// work counts what a peer has made us do. The rest of the engine only counts, and
// price alone says what that costs.
type work struct {
	frames       int
	bytes        int // each time that they are read, copied or hashed
	leaves       int // votes hashed into their tree, or names found in memory
	misses       int // names that the archive lacks
	lookups      int // names in the archive
	reads        int // vote batches read from the archive
	certificates int // decisions found there, read and sent
	instances    int // made, kept a while and dropped
	signatures   int
	pairings     int
	forgeries    int
}

// price is roughly the time that the work takes on one core. These are fixed
// figures and not measurements, so that a run can be replayed, and so that a busy
// machine does not blame its peers.
func (w work) price() time.Duration {
	return time.Duration(w.frames)*10*time.Microsecond +
		time.Duration(w.bytes)*2*time.Nanosecond +
		time.Duration(w.leaves)*200*time.Nanosecond +
		time.Duration(w.misses)*500*time.Nanosecond +
		time.Duration(w.lookups)*2*time.Microsecond +
		time.Duration(w.reads)*3*time.Microsecond +
		time.Duration(w.certificates)*16*time.Microsecond +
		time.Duration(w.instances)*10*time.Microsecond +
		time.Duration(w.signatures)*40*time.Microsecond +
		time.Duration(w.pairings)*time.Millisecond +
		time.Duration(w.forgeries)*250*time.Millisecond // the most that checking one message takes
}

// batchOverhead is the handling of any vote batch, counted as bytes.
const batchOverhead = 250

// voteSize is what a vote takes in its vote batch, without a threshold share.
func voteSize(key vote.Key) int { return len(key) + 8 }

// drop counts a vote batch that is of no use. It is read and copied, and its names are
// hashed to look them up.
func (w *work) drop(size int) { w.bytes += 4 * (batchOverhead + size) }

// trim counts a vote batch that is mostly of no use. All of it is read, copied, hashed
// for its check, and hashed again to cut out the rest.
func (w *work) trim(size int) { w.bytes += 12 * (batchOverhead + size) }

// check counts the verifying of a vote batch.
func (w *work) check(b *vote.Batch) {
	if b.Signer == vote.GroupSigner {
		w.pairings++
		return
	}
	w.signatures++
	w.bytes += batchOverhead + b.Size()
}

// find counts the search for a name.
func (w *work) find(s standing) {
	switch {
	case s.cold:
		w.lookups++
	case s.live == nil && s.record.kind == unknown:
		w.misses++
	default:
		w.leaves++
	}
}

// split counts the sender's own signatures in a message, but for one. A member
// sends each vote batch as it signs it, and several at once only to resend them. A liar
// could sign each vote apart, and every check would be of use.
func (w *work) split(from int, m *wire.Message) {
	signatures := len(m.Own)
	for _, b := range m.Relayed {
		if b.Signer == from {
			signatures++
		}
	}
	w.signatures += max(0, signatures-1)
}

// discard counts a request that was decoded and never served. It may be nil.
func (w *work) discard(request *wire.Request) {
	if request != nil {
		for _, ask := range request.Asks {
			w.lookups++
			w.bytes += 2 * len(ask.Key)
		}
	}
}

// cut counts the making of an excerpt, which hashes the whole vote batch.
func (w *work) cut(b *vote.Batch) {
	w.reads++
	w.bytes += batchOverhead + b.Size()
	w.leaves += b.Len()
	if b.Signer == vote.GroupSigner {
		w.signatures += 6 // keeps a reply short enough for the asker to check
	}
}

// push counts votes that we send unasked, at more than a peer with no use for
// them counts against us. So our own budget runs out before it stops reading.
func (w *work) push(batches, votes, size int) {
	w.signatures += 3 * batches
	w.lookups += votes
	w.bytes += 12 * size
}
