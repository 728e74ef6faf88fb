package client_test

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/verdict-bft/verdict/client"
)

// behaviour is how a pretended member meets a request.
type behaviour func(*http.Request) (*http.Response, error)

func answers(code int, body string) behaviour {
	return func(*http.Request) (*http.Response, error) {
		return &http.Response{StatusCode: code, Header: http.Header{}, Body: io.NopCloser(strings.NewReader(body))}, nil
	}
}

func after(wait time.Duration, then behaviour) behaviour {
	return func(r *http.Request) (*http.Response, error) {
		select {
		case <-time.After(wait):
			return then(r)
		case <-r.Context().Done():
			return nil, r.Context().Err()
		}
	}
}

var (
	// well gives one answer that suits every call in these tests.
	well = answers(200, `{"name":"x","value":true,"accepted":1,"indexes":[1],"index":1,"next":1,"results":[{"name":"x"}],
		"earlier_size":1,"deadline":"2030-01-01T00:00:00Z"}`)
	down  = behaviour(func(*http.Request) (*http.Response, error) { return nil, &net.OpError{Op: "dial", Err: io.EOF} })
	reset = behaviour(func(*http.Request) (*http.Response, error) { return nil, io.ErrUnexpectedEOF })
	hung  = after(time.Hour, reset)
	full  = answers(429, `{"error":"full"}`)
)

// network has members at the hosts a, b and so on. It fails a test in which a token
// reaches another member than its own.
type network struct {
	t       *testing.T
	members []behaviour
	mu      sync.Mutex
	asked   string
}

func (n *network) RoundTrip(r *http.Request) (*http.Response, error) {
	host := r.URL.Hostname()
	if token := r.Header.Get("Authorization"); token != "Bearer token-"+r.URL.Host {
		n.t.Errorf("%s got %q", r.URL.Host, token)
	}
	if r.URL.Path != "/readyz" {
		n.mu.Lock()
		n.asked += host
		n.mu.Unlock()
	}
	return n.members[host[0]-'a'](r)
}

// expect checks which members were asked since the last check.
func (n *network) expect(hosts string) {
	n.t.Helper()
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.asked != hosts {
		n.t.Errorf("the members asked were %q, want %q", n.asked, hosts)
	}
	n.asked = ""
}

func newNetwork(t *testing.T, members ...behaviour) (*client.Client, *network) {
	n := &network{t: t, members: members}
	var later []*client.Client
	for i := range slices.Backward(members) {
		host := string(rune('a' + i))
		c, err := client.New(host, "token-"+host, client.WithFallbacks(later...), client.WithHTTPClient(&http.Client{Transport: n}))
		if err != nil {
			t.Fatal(err)
		}
		later = []*client.Client{c}
	}
	return later[0], n
}

func errorOf[T any](_ T, err error) error { return err }

func TestWhichCallsFailOver(t *testing.T) {
	ctx, data := t.Context(), []byte("x")
	for name, test := range map[string]struct {
		moves bool
		call  func(*client.Client) error
	}{
		"Get":        {true, func(c *client.Client) error { return errorOf(c.Get(ctx, "x")) }},
		"Wait":       {true, func(c *client.Client) error { return errorOf(c.Wait(ctx, "x")) }},
		"Lookup":     {true, func(c *client.Client) error { return errorOf(c.Lookup(ctx, []string{"x"}, 0)) }},
		"Entries":    {true, func(c *client.Client) error { return errorOf(c.Entries(ctx, client.LogQuery{})) }},
		"Prove":      {true, func(c *client.Client) error { return errorOf(c.Prove(ctx, 1)) }},
		"AppendOnce": {true, func(c *client.Client) error { return errorOf(c.AppendOnce(ctx, "k", data)) }},
		"AppendCall": {true, func(c *client.Client) error { return errorOf(c.AppendCall(ctx, "k", [][]byte{data})) }},
		"Append":     {false, func(c *client.Client) error { return errorOf(c.Append(ctx, data)) }},
		"some keys": {false, func(c *client.Client) error {
			return errorOf(c.AppendAll(ctx, []client.NewEntry{{Data: data, Key: "k"}, {Data: data}}))
		}},
		"Propose":     {false, func(c *client.Client) error { return c.Propose(ctx, "x", true) }},
		"SetDeadline": {false, func(c *client.Client) error { return c.SetDeadline(ctx, "x", time.Now()) }},
		"GoOnWithout": {false, func(c *client.Client) error { return c.GoOnWithout(ctx, "x") }},
		"OpenPoll":    {false, func(c *client.Client) error { return errorOf(c.OpenPoll(ctx, client.PollTerms{Name: "x"})) }},
		"Vote":        {false, func(c *client.Client) error { return errorOf(c.Vote(ctx, "x", "", true)) }},
		"Status":      {false, func(c *client.Client) error { return errorOf(c.Status(ctx)) }},
		"Decisions":   {false, func(c *client.Client) error { return errorOf(c.Decisions(ctx, client.FeedQuery{})) }},
	} {
		t.Run(name, func(t *testing.T) {
			for _, failing := range []behaviour{down, reset, full, answers(502, "a proxy's page")} {
				c, n := newNetwork(t, failing, failing, well)
				if err := test.call(c); (err == nil) != test.moves {
					t.Errorf("got %v", err)
				}
				n.expect(map[bool]string{true: "abc", false: "a"}[test.moves])
			}
		})
	}
}

func TestAFailedMemberIsAskedLastForAWhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, n := newNetwork(t, hung, well)
		for _, step := range []struct {
			pause time.Duration
			asked string
		}{{0, "ab"}, {time.Second, "b"}, {time.Minute, "ab"}} {
			time.Sleep(step.pause)
			if _, err := c.AppendOnce(t.Context(), "k", []byte("x")); err != nil {
				t.Fatal(err)
			}
			n.expect(step.asked)
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		if err := c.Propose(ctx, "x", true); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
		n.expect("a")
	})
}

func TestASlowMemberStaysInTheRace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, n := newNetwork(t, after(20*time.Second, well), hung, down)
		if _, err := c.Get(t.Context(), "x"); err != nil {
			t.Error(err)
		}
		n.expect("abc")

		c, n = newNetwork(t, after(20*time.Second, well), well)
		if _, err := c.Wait(t.Context(), "x"); err != nil {
			t.Error(err)
		}
		n.expect("a") // a long poll is not overdue
	})
}

func TestAMemberThatIsCutOffIsPassedOver(t *testing.T) {
	withoutNews := func(readiness int) behaviour {
		return func(r *http.Request) (*http.Response, error) {
			if r.URL.Path == "/readyz" {
				return answers(readiness, `{}`)(r)
			}
			wait, _ := time.ParseDuration(r.URL.Query().Get("wait"))
			return after(wait, answers(202, `{"name":"x","state":"pending"}`))(r)
		}
	}
	synctest.Test(t, func(t *testing.T) {
		for _, read := range []func(*client.Client, context.Context, string) (client.Decision, error){(*client.Client).Get, (*client.Client).Wait} {
			c, n := newNetwork(t, withoutNews(503), well)
			if _, err := read(c, t.Context(), "x"); err != nil {
				t.Error(err)
			}
			n.expect("ab")
		}
		c, n := newNetwork(t, withoutNews(200), well)
		if _, err := c.Get(t.Context(), "x"); !errors.Is(err, client.ErrPending) {
			t.Errorf("got %v", err)
		}
		n.expect("a")
	})
}

func TestAnErrorPromisesNoChangeOnlyIfNoMemberMayHaveActed(t *testing.T) {
	invalid := answers(400, `{"error":"invalid"}`)
	synctest.Test(t, func(t *testing.T) {
		for i, test := range []struct {
			members  []behaviour
			promises bool
		}{
			{[]behaviour{full, full}, true},
			{[]behaviour{down, invalid}, true},
			{[]behaviour{invalid, well}, true},
			{[]behaviour{full, reset}, false},
			{[]behaviour{reset, full}, false},
			{[]behaviour{reset, invalid}, false},
			{[]behaviour{hung, invalid}, false},
		} {
			c, _ := newNetwork(t, test.members...)
			_, err := c.AppendOnce(t.Context(), "k", []byte("x"))
			if promises := errors.Is(err, client.ErrFull) || errors.Is(err, client.ErrInvalid); err == nil || promises != test.promises {
				t.Errorf("case %d: got %v", i, err)
			}
		}
	})
}

func TestARedirectTakesNoTokenToAnotherPort(t *testing.T) {
	c, n := newNetwork(t, func(r *http.Request) (*http.Response, error) {
		response, err := answers(307, "")(r)
		response.Header.Set("Location", "http://a:7403/v1/decision")
		return response, err
	}, well)
	if _, err := c.Get(t.Context(), "x"); err == nil {
		t.Error("a redirect was taken for an answer")
	}
	n.expect("a")
}

func TestPickStaysWithOneMember(t *testing.T) {
	c, n := newNetwork(t, down, well, well)
	picked, err := c.Pick(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	n.expect("ab")
	n.members[1] = down
	if _, err := picked.Get(t.Context(), "x"); err == nil {
		t.Error("the picked client failed over")
	}
	n.expect("b")

	n.members[2] = answers(202, `{"name":"x","state":"pending","deadline":"2030-01-01T00:00:00Z"}`)
	if p, err := c.Progress(t.Context(), "x", 0); err != nil || !p.Deadline.IsZero() {
		t.Errorf("a fallback's progress is %+v, %v", p, err)
	}
}
