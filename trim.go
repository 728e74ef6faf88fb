package verdict

import (
	"context"

	"github.com/verdict-bft/verdict/types"
)

// ErrTrimmed marks a call that needs entries which the log no longer keeps. It is the same
// as that of the client package.
var ErrTrimmed = types.ErrTrimmed

// TrimmedError is [ErrTrimmed] with the First index that the log keeps. Find it with [errors.As].
type TrimmedError = types.TrimmedError

// ApproveTrim gives this member's approval to removing the log's entries below an index, for
// good and at every member. They go once a quorum has approved that index or a higher one.
// An approval cannot be taken back, and a repeat is harmless.
//
// It returns once the approval is in the log, with the lowest index that this member then
// keeps. It fails with [ErrInvalid] for an index beyond the next one, and with [ErrConflict]
// for one that would remove entries which the member's state machine still needs.
func (n *Node) ApproveTrim(ctx context.Context, before uint64) (first uint64, err error) {
	if err := n.member.Log().ApproveTrim(ctx, before); err != nil {
		return 0, err
	}
	return n.LogStatus().First, nil
}
