package client

import (
	"context"
	"net/http"
	"net/url"
	"strconv"

	"github.com/verdict-bft/verdict/types"
)

// The types package defines these, and documents their fields.
type (
	// OpenQuestion is an undecided question: its Name, who has proposed Yes or No, and
	// whose proposal is Lacking.
	OpenQuestion = types.OpenQuestion
	// QuestionQuery selects a page of the open questions.
	QuestionQuery = types.QuestionQuery
	// QuestionPage is a stretch of the open questions.
	QuestionPage = types.QuestionPage
)

// OpenQuestions returns a page of the undecided questions that the member knows of.
// They are sorted by name, with any backlog after the others.
func (c *Client) OpenQuestions(ctx context.Context, q QuestionQuery) (QuestionPage, error) {
	query := url.Values{"prefix": {q.Prefix}, "waiting": {strconv.FormatBool(q.Waiting)}, "after": {q.After}}
	if q.Limit != 0 {
		query.Set("limit", strconv.Itoa(q.Limit))
	}
	var page QuestionPage
	if err := c.do(ctx, call{method: http.MethodGet, path: "/v1/questions", query: query}, &page); err != nil {
		return QuestionPage{}, err
	}
	if page.Questions == nil || page.Next != "" && page.Next == q.After {
		return QuestionPage{}, c.unexpected("it sent no further page of questions")
	}
	return page, nil
}

// FeedCursor returns the cursor before the last decisions of the member's feed, for a
// [FeedQuery] that is Opaque. With a last of zero, only new decisions follow it.
func (c *Client) FeedCursor(ctx context.Context, last uint64) (uint64, error) {
	query := url.Values{"last": {strconv.FormatUint(last, 10)}, "limit": {"1"}}
	var page Page
	if err := c.do(ctx, call{method: http.MethodGet, path: "/v1/decisions", query: query}, &page); err != nil {
		return 0, err
	}
	if page.Cursor < uint64(len(page.Decisions)) {
		return 0, c.unexpected("its cursor does not follow its decisions")
	}
	return page.Cursor - uint64(len(page.Decisions)), nil
}
