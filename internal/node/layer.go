package node

import (
	"context"

	"github.com/verdict-bft/verdict/internal/format/vote"
)

// layer is the ordered log, as the rest of the node sees it. It drives its own
// instances through Node.propose, Node.want and Node.outcome.
type layer interface {
	Frame(ctx context.Context, peer int, payload []byte) error
	LinkUp(peer int)
	LinkDown(peer int)
	// Decided runs under the engine's lock, so it may only take note. Decisions
	// from before the layer was opened are not announced.
	Decided(key vote.Key, value bool)
}

// want makes the engine ask its peers for a decision until it has it.
func (n *Node) want(key vote.Key) {
	n.engine.Want(n.lock(), key)
	n.unlock()
}
