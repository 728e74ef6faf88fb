package client

import (
	"context"
	"net/http"
	"net/url"
	"strconv"

	"github.com/verdict-bft/verdict/types"
)

// ErrTrimmed marks a call that needs entries which the log no longer keeps. It is the same
// as that of the verdict package.
var ErrTrimmed = types.ErrTrimmed

// TrimmedError is [ErrTrimmed] with the First index that the log keeps. Find it with [errors.As].
type TrimmedError = types.TrimmedError

// ApproveTrim gives the member's approval to removing the log's entries below an index, for
// good and at every member. They go once a quorum has approved that index or a higher one.
// An approval cannot be taken back, and a repeat is harmless.
//
// It returns once the approval is in the log, with the lowest index that the member then
// keeps. It fails with [ErrInvalid] for an index beyond the next one, and with [ErrConflict]
// for one that would remove entries which the member's state machine still needs.
func (c *Client) ApproveTrim(ctx context.Context, before uint64) (first uint64, err error) {
	query := url.Values{"before": {strconv.FormatUint(before, 10)}, "wait": longestWait["wait"]}
	var answer struct {
		First uint64 `json:"first"`
	}
	err = c.do(ctx, call{method: http.MethodPost, path: "/v1/log/trim", query: query}, &answer)
	return answer.First, err
}
