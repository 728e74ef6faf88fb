package node

import (
	"context"

	"github.com/verdict-bft/verdict/internal/member/log"
)

// submitRecord puts a record in the log, and waits until it has been applied and is
// durable. It returns the record's height, or why its handler refused it.
func (n *Node) submitRecord(ctx context.Context, kind log.RecordKind, body []byte) (height uint64, err error) {
	s, err := log.PrepareRecord(kind, body)
	if err == nil {
		_, err = orderedLog{n}.submit(ctx, s)
	}
	if err != nil {
		return 0, err
	}
	return s.Height, nil
}
