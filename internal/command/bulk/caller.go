package bulk

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"time"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/api"
)

const (
	// shortestPause suits a member that is deciding, which makes room within moments.
	shortestPause = 100 * time.Millisecond
	longestPause  = time.Second
	// longestRetryAfter bounds what a proxy can ask for.
	longestRetryAfter = time.Minute
)

// Caller is a client that waits for a member that is away, as during a restart.
// It is not safe for concurrent use.
type Caller struct {
	*client.Client
	// AwaitStart makes it wait also for a member that it has never reached.
	AwaitStart bool
	// OnOutage, if set, hears of the first of several failures in a row.
	OnOutage func(cause error)

	reached  bool // something has listened at the address
	failures int  // in a row
}

// Forever returns a time for [Caller.Retry] that no command lives to see.
func Forever() time.Time { return time.Now().AddDate(100, 0, 0) }

// Retry makes a call that is safe to repeat. It repeats the call until a time
// while the member is away or full, and returns the last result.
func (c *Caller) Retry(ctx context.Context, until time.Time, call func() error) error {
	for {
		err := call()
		if away := c.observe(err); !away && !errors.Is(err, client.ErrFull) {
			return err
		}
		if time.Now().Before(until) {
			c.backOff(ctx, err, until)
		}
		if !time.Now().Before(until) {
			return err
		}
	}
}

// observe notes a call's result, and reports whether the member may come back.
func (c *Caller) observe(err error) (away bool) {
	if op, ok := errors.AsType[*net.OpError](err); !ok || op.Op != "dial" {
		c.reached = true
	}
	if away = isOutage(err) && (c.reached || c.AwaitStart); !away {
		c.failures = 0
	}
	return away
}

func isOutage(err error) bool {
	if refusal, ok := errors.AsType[*client.Error](err); ok {
		// A proxy answers for a member that is away, and a member whose disk has
		// failed answers 500 before it exits.
		switch refusal.StatusCode {
		case http.StatusInternalServerError, http.StatusBadGateway, http.StatusServiceUnavailable,
			http.StatusGatewayTimeout, http.StatusRequestTimeout, http.StatusTooManyRequests:
			return !errors.Is(err, client.ErrFull)
		}
		return false
	}
	_, distrusted := errors.AsType[*tls.CertificateVerificationError](err)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	return errors.Is(err, api.ErrUnreachable) && !distrusted && !notTLS && !errors.Is(err, http.ErrSchemeMismatch)
}

// backOff pauses after a failure, for longer each time, and not beyond until.
func (c *Caller) backOff(ctx context.Context, cause error, until time.Time) {
	wait := shortestPause
	if !errors.Is(cause, client.ErrFull) {
		if c.failures == 0 && c.OnOutage != nil {
			c.OnOutage(cause)
		}
		wait = min(shortestPause<<min(c.failures, 4), longestPause)
		c.failures++
		if refusal, ok := errors.AsType[*client.Error](cause); ok {
			wait = max(wait, min(refusal.RetryAfter, longestRetryAfter))
		}
	}
	pause(ctx, min(wait, time.Until(until)))
}

// pause leaves it to the next call to report a context that has ended.
func pause(ctx context.Context, wait time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(wait):
	}
}
