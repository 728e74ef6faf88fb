// Package client calls a Verdict member over its HTTP API.
//
// A client believes the member that it calls. To rely on a decision from a
// member that someone else runs, fetch it with [Client.Certified] and check it
// with the cluster package.
package client

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode"

	"github.com/go-json-experiment/json"

	"github.com/verdict-bft/verdict/internal/api"
)

const (
	// maxAnswer is above the largest answer of an honest member.
	maxAnswer = 256 << 20
	// longPoll is how long one request waits. It is short enough for most proxies.
	longPoll = 25 * time.Second
	// maxIdleConnections lets many goroutines share a client without redialling.
	maxIdleConnections = 256
)

// Client calls one member. It is safe for concurrent use. It does not retry a
// failed call. Every call is safe to repeat, except an append without a key.
type Client struct {
	base  string
	token string
	http  *http.Client
	// once is http for calls that must not arrive twice.
	once *http.Client
}

// Option changes how [New] makes a client.
type Option func(*Client)

// WithHTTPClient makes the client send its requests through c, for example to
// trust a private certificate authority. A timeout in c also cuts waits short.
func WithHTTPClient(c *http.Client) Option {
	return func(client *Client) { client.http = c }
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
	c := &Client{base: strings.TrimRight(u.String(), "/"), token: token}
	for _, option := range options {
		option(c)
	}
	if c.http == nil {
		c.http = &http.Client{
			Transport: &http.Transport{
				Proxy:               http.ProxyFromEnvironment,
				MaxIdleConnsPerHost: maxIdleConnections,
				IdleConnTimeout:     time.Minute,
			},
			// A redirect can turn a POST into a GET, or one name into another.
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		}
	}
	once := *c.http
	once.Transport = noReplay{once.Transport}
	c.once = &once
	return c, nil
}

// noReplay keeps a transport from sending a body again. Go's HTTP/2 client does
// that after some stream resets, which a proxy can send although it has passed the
// request on.
type noReplay struct{ transport http.RoundTripper }

func (n noReplay) RoundTrip(request *http.Request) (*http.Response, error) {
	single := *request
	single.GetBody = nil
	if n.transport == nil {
		return http.DefaultTransport.RoundTrip(&single)
	}
	return n.transport.RoundTrip(&single)
}

// CloseIdleConnections frees the connections that no call is using.
func (c *Client) CloseIdleConnections() { c.http.CloseIdleConnections() }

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
	// unknownIsAnswer has the body decoded also if the member does not know the name.
	unknownIsAnswer bool
}

// post sends in as JSON.
func (c *Client) post(ctx context.Context, call call, in, out any) error {
	body, err := json.Marshal(in)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	call.method, call.body = http.MethodPost, body
	call.header = http.Header{"Content-Type": {"application/json"}}
	return c.do(ctx, call, out)
}

// do makes a call, and decodes a successful answer into out.
func (c *Client) do(ctx context.Context, call call, out any) error {
	target := c.base + call.path
	if len(call.query) > 0 {
		target += "?" + call.query.Encode()
	}
	request, err := http.NewRequestWithContext(ctx, call.method, target, bytes.NewReader(call.body))
	if err != nil {
		return err
	}
	maps.Copy(request.Header, call.header)
	request.Header.Set("Authorization", "Bearer "+c.token)

	sender := c.http
	if call.unrepeatable {
		sender = c.once
	}
	response, err := sender.Do(request)
	if err != nil {
		return c.unreachable(ctx, err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer+1))
	switch {
	case err != nil:
		return c.unreachable(ctx, err)
	case len(body) > maxAnswer:
		return fmt.Errorf("the answer from %s has more than %d bytes", c.base, maxAnswer)
	case response.StatusCode/100 != 2:
		if err := newError(response, body); !call.unknownIsAnswer || !errors.Is(err, ErrUnknown) {
			return err
		}
	}
	if err := json.Unmarshal(body, out); err != nil {
		return c.unexpected(err.Error())
	}
	return nil
}

func (c *Client) unreachable(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if e, ok := errors.AsType[*url.Error](err); ok {
		err = e.Err
	}
	return fmt.Errorf("%w at %s: %w", api.ErrUnreachable, c.base, err)
}

func (c *Client) unexpected(what string) error {
	return fmt.Errorf("%s does not answer as a Verdict member does: %s", c.base, what)
}
