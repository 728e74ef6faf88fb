package bulk

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/api"
)

func unreachable(cause error) error { return fmt.Errorf("%w: %w", api.ErrUnreachable, cause) }

func TestRetryOutlastsOnlyWhatMayPass(t *testing.T) {
	refused := unreachable(&net.OpError{Op: "dial", Err: errors.New("connection refused")})
	for name, c := range map[string]struct {
		results    []error // the last one repeats
		awaitStart bool
		took       time.Duration
		outages    int
	}{
		"a restart":               {results: []error{unreachable(io.EOF), refused, refused, nil}, took: 700 * time.Millisecond, outages: 1},
		"a proxy's pause":         {results: []error{&client.Error{StatusCode: 503, RetryAfter: 7 * time.Second}, nil}, took: 7 * time.Second, outages: 1},
		"a pause beyond our time": {results: []error{&client.Error{StatusCode: 502, RetryAfter: time.Hour}}, took: 10 * time.Second, outages: 1},
		"a full member":           {results: []error{client.ErrFull, nil}, took: shortestPause},
		"a wrong address":         {results: []error{refused}},
		"a late start":            {results: []error{refused}, awaitStart: true, took: 10 * time.Second, outages: 1},
		"a wrong token":           {results: []error{&client.Error{StatusCode: 401}}, awaitStart: true},
		"a wrong certificate":     {results: []error{unreachable(&tls.CertificateVerificationError{Err: io.EOF})}, awaitStart: true},
	} {
		synctest.Test(t, func(t *testing.T) {
			calls, outages, start := 0, 0, time.Now()
			caller := Caller{AwaitStart: c.awaitStart, OnOutage: func(error) { outages++ }}
			err := caller.Retry(t.Context(), start.Add(10*time.Second), func() error {
				calls++
				return c.results[min(calls, len(c.results))-1]
			})
			if took := time.Since(start); !errors.Is(err, c.results[len(c.results)-1]) || took != c.took || outages != c.outages {
				t.Errorf("%s took %v, with %d outages and the error %v", name, took, outages, err)
			}
		})
	}
}
