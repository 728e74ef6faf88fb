package client

import (
	"context"
	"net/http"
	"net/url"
	"strconv"
)

// ApproveQuota gives the member's approval to a quota on each member's bytes in the log, in
// place of any earlier approval. Zero means no quota. It returns the quota that holds once
// the approval is in the log. That is the new one if a quorum has approved the same number.
func (c *Client) ApproveQuota(ctx context.Context, bytes uint64) (inForce uint64, err error) {
	query := url.Values{"bytes": {strconv.FormatUint(bytes, 10)}, "wait": longestWait["wait"]}
	var answer struct {
		Quota uint64 `json:"quota"`
	}
	err = c.do(ctx, call{method: http.MethodPost, path: "/v1/log/quota", query: query}, &answer)
	return answer.Quota, err
}
