// Package client calls a Verdict member over its HTTP API.
//
// A client believes the member that it calls. To rely on a decision from a
// member that someone else runs, fetch it with [Client.Certified] and check it
// with the cluster package.
package client

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode"

	"github.com/go-json-experiment/json"
)

const (
	// maxAnswer is above the largest answer of an honest member.
	maxAnswer = 256 << 20
	// longPoll is how long one request waits. It is short enough for most proxies.
	longPoll = 25 * time.Second
	// maxIdleConnections lets many goroutines share a client without redialling.
	maxIdleConnections = 256
)

// Client calls one member, and any fallbacks that [WithFallbacks] gives it. It is safe
// for concurrent use. It does not retry a failed call at the same member. Every call is
// safe to repeat, except an append without a key.
type Client struct {
	own      *endpoint
	fallback *Client // the first, which has the next
}

// Option changes how [New] makes a client.
type Option func(*Client)

// WithHTTPClient makes the client send its requests through c, for example to
// trust a private certificate authority. A timeout in c also cuts waits short.
func WithHTTPClient(c *http.Client) Option {
	return func(client *Client) { client.own.http = c }
}

// New returns a client for the member at an address such as
// "https://verdict.example.org:7401". An address without a scheme means plain
// HTTP. The token is the text in the member's api-token or read-token file.
func New(address, token string, options ...Option) (*Client, error) {
	full := address
	if !strings.Contains(address, "://") {
		full = "http://" + address
	}
	u, err := url.Parse(full)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" ||
		u.User != nil || strings.ContainsAny(full, "?#") {
		return nil, fmt.Errorf("the address %q is not of the form http://HOST:PORT or https://HOST:PORT", address)
	}
	token = strings.TrimSpace(strings.TrimPrefix(token, "\uFEFF"))
	if token == "" || strings.ContainsFunc(token, unicode.IsControl) {
		return nil, errors.New("the token is empty, or has a control character in it")
	}
	c := &Client{own: &endpoint{base: strings.TrimRight(u.String(), "/"), token: token}}
	for _, option := range options {
		option(c)
	}
	if c.own.http == nil {
		c.own.http = &http.Client{
			Transport: &http.Transport{
				Proxy:               http.ProxyFromEnvironment,
				MaxIdleConnsPerHost: maxIdleConnections,
				IdleConnTimeout:     time.Minute,
			},
			CheckRedirect: refuseRedirect,
		}
	}
	if c.fallback != nil {
		c.own = c.own.withoutRedirects()
	}
	return c, nil
}

// CloseIdleConnections frees the connections that no call is using.
func (c *Client) CloseIdleConnections() {
	for _, member := range c.members() {
		member.http.CloseIdleConnections()
	}
}

// Status returns the member's view of itself and of its cluster.
func (c *Client) Status(ctx context.Context) (Status, error) {
	var status Status
	err := c.do(ctx, call{method: http.MethodGet, path: "/v1/status"}, &status)
	return status, err
}

// call is one request.
type call struct {
	method, path string
	query        url.Values
	header       http.Header
	body         []byte
	unrepeatable bool // a second copy would take effect too
	// anyMember lets the call fail over: every member would give an answer that is as
	// good, and a copy at a second member does no harm. Without it, the call is the
	// first member's own, as a proposal or a cursor of its feed is.
	anyMember bool
	appends   bool // a copy that gets no answer may still take effect
	// unknownIsAnswer has the body decoded also if the member does not know the name.
	unknownIsAnswer bool
}

// post sends in as JSON.
func (c *Client) post(ctx context.Context, call call, in, out any) (err error) {
	body, ready := in.(encodedJSON)
	if !ready {
		if body, err = json.Marshal(in); err != nil {
			return fmt.Errorf("%w: %w", ErrInvalid, err)
		}
	}
	call.method, call.body = http.MethodPost, body
	call.header = http.Header{"Content-Type": {"application/json"}}
	return c.do(ctx, call, out)
}

// encodedJSON is a body that post sends as it is.
type encodedJSON []byte

// do makes a call, and decodes a successful answer into out.
func (c *Client) do(ctx context.Context, call call, out any) error {
	return c.send(ctx, call).decode(call, out)
}

func (c *Client) send(ctx context.Context, call call) reply {
	if call.anyMember && c.fallback != nil {
		return c.sendToAny(ctx, call)
	}
	return c.own.send(ctx, call)
}

func (c *Client) unexpected(what string) error {
	if c.fallback != nil {
		return fmt.Errorf("%s, or one of its fallbacks, does not answer as a Verdict member does: %s", c.own.base, what)
	}
	return c.own.unexpected(what)
}
