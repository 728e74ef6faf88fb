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
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/verdict-bft/verdict/internal/api"
)

// endpoint is one member's address with its token. Only send reads the token, so it
// goes to no other address.
type endpoint struct {
	base, token string
	http        *http.Client
	// failedAt is when the member last failed a call that another could take, if it has.
	failedAt atomic.Pointer[time.Time]
}

// refuseRedirect is there because a redirect can turn a POST into a GET, or one name
// into another. Go would also send the token on to another port of the same host.
func refuseRedirect(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }

func (e *endpoint) withoutRedirects() *endpoint {
	direct := *e.http
	direct.CheckRedirect = refuseRedirect
	return &endpoint{base: e.base, token: e.token, http: &direct}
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

// reply is how a call ended at one member.
type reply struct {
	from *endpoint
	code int // zero if no whole answer came
	body []byte
	took time.Duration
	err  error // nil for a code of 2xx
}

func (e *endpoint) send(ctx context.Context, call call) reply {
	start := time.Now()
	response, body, err := e.exchange(ctx, call) //nolint:bodyclose // exchange has read and closed it
	r := reply{from: e, body: body, took: time.Since(start), err: err}
	if err == nil {
		if r.code = response.StatusCode; r.code/100 != 2 {
			r.err = newError(response, body)
		}
	}
	return r
}

func (e *endpoint) exchange(ctx context.Context, call call) (*http.Response, []byte, error) {
	target := e.base + call.path
	if len(call.query) > 0 {
		target += "?" + call.query.Encode()
	}
	request, err := http.NewRequestWithContext(ctx, call.method, target, bytes.NewReader(call.body))
	if err != nil {
		return nil, nil, err
	}
	maps.Copy(request.Header, call.header)
	request.Header.Set("Authorization", "Bearer "+e.token)

	sender := *e.http
	if call.unrepeatable {
		sender.Transport = noReplay{sender.Transport}
	}
	response, err := sender.Do(request)
	if err != nil {
		return nil, nil, e.unreachable(ctx, err)
	}
	defer response.Body.Close()
	switch body, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer+1)); {
	case err != nil:
		return nil, nil, e.unreachable(ctx, err)
	case len(body) > maxAnswer:
		return nil, nil, fmt.Errorf("the answer from %s has more than %d bytes", e.base, maxAnswer)
	default:
		return response, body, nil
	}
}

// decode puts a successful answer into out.
func (r reply) decode(call call, out any) error {
	if r.err != nil && (!call.unknownIsAnswer || !errors.Is(r.err, ErrUnknown)) {
		return r.err
	}
	if err := json.Unmarshal(r.body, out); err != nil {
		return r.from.unexpected(err.Error())
	}
	return nil
}

func (e *endpoint) unreachable(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	return fmt.Errorf("%w at %s: %w", api.ErrUnreachable, e.base, err)
}

func (e *endpoint) unexpected(what string) error {
	return fmt.Errorf("%s does not answer as a Verdict member does: %s", e.base, what)
}
