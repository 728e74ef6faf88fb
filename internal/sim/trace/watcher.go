package trace

import (
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
)

// Watcher is told all that honest members do with votes, as it happens and with no
// limit. It must not keep the records, nor change anything that it is shown.
type Watcher interface {
	// Begin comes before any other call.
	Begin(cluster Cluster)
	// Saw gets each event, also when the trace is full.
	Saw(e Event)
	Sent(member int, m *wire.Message)
	Received(member int, m *wire.Message)

	// These three follow a member's vote log. See member.Events.
	Wrote(member int, records [][]byte)
	Synced(member int)
	Replayed(member int, record []byte)
}

// Cluster is what a watcher knows beforehand.
type Cluster struct {
	Faulty          []bool // one for each member
	CoordinatorFrom uint32
	Threshold       bool
	Verify          func(batches ...*vote.Batch) bool
}
