package questions

import (
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// What work costs, roughly, on one core. These are fixed figures and not
// measurements, so that a run can be replayed, and so that a busy machine does not
// blame its peers.
const (
	costOfLeaf        = 200 * time.Nanosecond // hashing one vote into its tree, or finding its instance
	costOfMiss        = 500 * time.Nanosecond // looking for a name that the archive lacks
	costOfLookup      = 2 * time.Microsecond  // of a name in the archive
	costOfRead        = 3 * time.Microsecond  // of a batch in the archive
	costOfCertificate = 16 * time.Microsecond // finding a decision there, reading it and sending it
	costOfInstance    = 10 * time.Microsecond // making one, keeping it a while and dropping it
	costOfFrame       = 10 * time.Microsecond
	costOfSignature   = 40 * time.Microsecond
	costOfPairing     = time.Millisecond
	costOfForgery     = 250 * time.Millisecond // the most that checking one message takes
)

func costOfBytes(b *vote.Batch) time.Duration { return time.Duration(500 + 2*b.Size()) }

// costOfDropping prices a batch that is of no use. It is read and copied, and its
// names are hashed to look them up.
func costOfDropping(b *vote.Batch) time.Duration { return 4 * costOfBytes(b) }

// costOfPadding prices a batch that is mostly of no use. All of it is read, copied,
// hashed for its check, and hashed again to cut out the rest.
func costOfPadding(b *vote.Batch) time.Duration { return 12 * costOfBytes(b) }

func (e *Engine) costOfCheck(b *vote.Batch) time.Duration {
	if b.Signer == vote.GroupSigner {
		return costOfPairing
	}
	return costOfSignature + costOfBytes(b)
}

func (s standing) cost() time.Duration {
	switch {
	case s.cold:
		return costOfLookup
	case s.live == nil && s.record.kind == unknown:
		return costOfMiss
	default:
		return costOfLeaf
	}
}

// costOfSplitting prices the sender's own signatures in a message, but for one. A
// member sends each batch as it signs it, and several at once only to resend them.
// A liar could sign each vote apart, and every check would be of use.
func costOfSplitting(from int, m *wire.Message) time.Duration {
	signatures := len(m.Own)
	for _, b := range m.Relayed {
		if b.Signer == from {
			signatures++
		}
	}
	return time.Duration(max(0, signatures-1)) * costOfSignature
}

// costOfDecoding prices a request that another has replaced before it was served.
func costOfDecoding(request *wire.Request) (cost time.Duration) {
	if request != nil {
		for _, ask := range request.Asks {
			cost += costOfLookup + time.Duration(4*len(ask.Key))
		}
	}
	return cost
}

// hashMeter prices cutting excerpts, which hashes each source once.
type hashMeter map[*source]bool

func (seen hashMeter) cost(refs []ref) time.Duration {
	cost := time.Duration(len(refs)) * costOfLeaf
	for _, r := range refs {
		if b := r.source.batch; !seen[r.source] {
			seen[r.source] = true
			cost += costOfRead + costOfBytes(b) + time.Duration(b.Len())*costOfLeaf
			if b.Signer == vote.GroupSigner {
				cost += costOfPairing / 4 // keeps the reply short enough for the asker to check
			}
		}
	}
	return cost
}

// budget limits one kind of work for one peer to 1/2n of a core, so that t faulty
// peers together get under a sixth. It is the time when the work is paid for.
type budget time.Duration

// credit is how far ahead a peer may spend.
const credit = 2 * time.Second

func (e *Engine) spend(b *budget, cost time.Duration) {
	*b = budget(max(time.Duration(*b), e.now) + cost*time.Duration(2*e.core.Members))
}

// available returns when there is something to spend.
func (b budget) available() time.Duration { return time.Duration(b) - credit }

// ListenAt returns the time before which a peer's messages should stay unread,
// because too many of them have been of no use.
func (e *Engine) ListenAt(member int) time.Duration { return e.peers[member].waste.available() }
