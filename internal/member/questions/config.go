package questions

import (
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/storage/archive"
)

// Config is what an engine gets from outside.
type Config struct {
	Self   int
	Rules  *vote.Rules
	Signer sign.Signer
	Shares vote.ShareSigner // only with threshold signatures

	Network Network
	Archive Archive
	// Transient is nil if the Archive keeps the decisions of the log's instances too.
	Transient Transient
	// OnDecide hears of each decision once. After a crash, it hears again of those
	// that the archive had not synced. It must not call the engine.
	OnDecide func(key vote.Key, outcome Outcome)
	// OnFault, if set, hears of a member that is first caught misbehaving.
	OnFault func(member int, fault string)

	// Delay is the expected network delay. Every wait is a multiple of it.
	Delay           time.Duration
	CoordinatorFrom uint32
	AttachProofs    bool
	// MaxPending is how many undecided proposals of users stay in memory. The
	// engine's other limits on memory follow from it. Members may differ in it.
	MaxPending int
	// PeerMaxPending is the least that the peers' MaxPending is taken to be. Zero
	// means the default setting. Only a simulation can know that it is less.
	PeerMaxPending int

	// Term is the epoch, counted from the cluster's first.
	Term uint16
	// Paused says that the engine votes on no question until Resume.
	Paused bool
	// Flushes is above the number of any flush that an earlier engine's Ticket names.
	Flushes uint64
	// Stats are the earlier engines' counts, or zero.
	Stats api.Stats

	// Run must differ each time the member starts.
	Run uint64
	// SequenceFloor is above the number of any vote batch that a lost disk recorded.
	SequenceFloor uint64
	// NeverRestored says that the disk cannot be an old copy, so that votes need
	// not wait for the peers' greetings. Only a simulation can know that.
	NeverRestored bool
}

// Network carries messages. It may lose them, and must not call the engine. It
// should keep their order, except that later messages may overtake a Bulk one.
// Any other change of order is safe, and makes the engine ask some things twice.
// The engine never changes a message that it has sent.
type Network interface {
	Send(to int, m *wire.Message)
	Broadcast(m *wire.Message)
}

// Archive keeps decisions for ever. It is the part of [archive.Archive] that an
// engine uses. The caller syncs it.
type Archive interface {
	ID() uint64
	AppendBlob(data []byte) (id uint64)
	Blob(id uint64) ([]byte, error)
	Append(s archive.Stream, e archive.Entry)
	Lookup(key string) (tag uint64, found bool, err error)
	Get(key string) (archive.Entry, bool, error)
	Scan(s archive.Stream, from uint64, limit int, visit func(key string, tag uint64)) error
	Len(s archive.Stream) (appended, synced uint64)
}

// The archive's streams.
const (
	// FeedStream has the decisions on users' questions.
	FeedStream archive.Stream = iota
	logStream
	parkedStream
	// HandoverStream has what a change of members keeps beside the decisions.
	HandoverStream
)

// Waits, in units of Config.Delay.
const (
	proofWait    = 1   // before asking the sender of an unproven vote for its proof
	stallWait    = 4   // without a step, before asking peers for their votes
	probeWait    = 8   // without an answer, before finding out whether a request was lost
	pollPeriod   = 5   // between looks at some peer's feed
	reviewWait   = 1   // between looks at a missed decision that should come by another way
	claimWait    = 10  // at least, before fetching what another peer was asked for
	queueWait    = 2   // that catching up may queue on a link, or wait for the peer to sync
	parkAge      = 32  // before a proposal without support may leave memory
	revivePeriod = 100 // between retries of a page of such proposals

	maxDoublings = 6 // of the first two, while nothing moves
	sweepPeriod  = stallWait << maxDoublings
)
