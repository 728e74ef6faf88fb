package httpapi

import (
	"fmt"
	"net/http"
	"time"
)

// Limits on what clients can make a member hold.
const (
	// MaxBody fits the longest array of the longest names, with every byte escaped.
	MaxBody = 16 << 20
	// MaxWait is the longest that a request waits. A longer wait is cut to it.
	MaxWait = 10 * time.Minute

	// maxConnections is for a process that may open enough files.
	maxConnections = 10_000
	// maxRequests is for each token, out of maxConnections. Both tokens together
	// leave some connections that can be closed to admit a new one.
	maxRequests = 4096
	// filesForVoting is more than the stores, links and handshakes of the largest
	// cluster keep open.
	filesForVoting = 4096

	maxWriterBodies = 256 << 20
	maxReaderBodies = 64 << 20
	// maxAnswers is for each kind of access. It fits the largest answer three times.
	maxAnswers = 64 << 20
	// smallAnswer is the size up to which an answer never waits for room.
	smallAnswer = 16 << 10
	// maxBuilders is how many answers are loaded and encoded at once for each token.
	maxBuilders = 2
	// maxProofs is how many proofs about the log are in progress for each token.
	maxProofs = 16

	maxHeaderBytes = 16 << 10
	// maxDiscarded is how much of a refused body is read and dropped.
	maxDiscarded = 64 << 20
)

// Limits on how long a member waits for a client.
const (
	headerTimeout  = 10 * time.Second
	requestTimeout = time.Minute // to send a whole request
	chunkTimeout   = time.Minute // to take each chunk of an answer
	idleTimeout    = 2 * time.Minute
	// stallPatience is how long a client may move no bytes while others need its room.
	stallPatience = 2 * time.Second
	// answerPatience is how long a large answer waits for room.
	answerPatience = 15 * time.Second
)

// limits holds those that the system or a test may lower.
type limits struct {
	connections   int
	stallPatience time.Duration
}

var usualLimits = limits{maxConnections, stallPatience}

// connectionLimit keeps files free for voting: three quarters of them, if the
// process may open few.
func connectionLimit(openFiles int) int {
	return min(max(openFiles/4, openFiles-filesForVoting), maxConnections)
}

// budget is what the requests of one kind of access may hold. Each kind has its
// own, so that strangers and readers cannot crowd out the member's application.
type budget struct {
	requests, bodies, answers, proofs *room
	// builders has a place for each answer that is being loaded and encoded.
	builders chan struct{}
}

func newBudget(kind access, l limits) *budget {
	requests, bodies, builders := max(1, l.connections*maxRequests/maxConnections), maxReaderBodies, maxBuilders
	switch kind {
	case openAccess: // whatever strangers send, a health probe finds a place
		requests, builders = 2*l.connections, 1
	case writeAccess:
		bodies = maxWriterBodies
	}
	newRoom := func(limit int, format string, shown int) *room {
		full := errorf(http.StatusTooManyRequests, "%s, which is the limit", fmt.Sprintf(format, shown))
		return &room{limit: limit, full: full, patience: l.stallPatience, queue: make(chan struct{}, 1), held: map[*exchange]int{}}
	}
	return &budget{
		requests: newRoom(requests, "%d requests are in progress", requests),
		bodies:   newRoom(bodies, "the requests in progress hold %d MiB", bodies>>20),
		answers:  newRoom(maxAnswers, "the answers that clients have yet to read hold %d MiB", maxAnswers>>20),
		proofs:   newRoom(maxProofs, "%d proofs are in progress", maxProofs),
		builders: make(chan struct{}, builders),
	}
}
