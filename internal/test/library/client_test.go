package library

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/server/httpapi"
	"github.com/verdict-bft/verdict/internal/test/fakemember"
)

func serve(t *testing.T, handler http.Handler, token string) *client.Client {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	c, err := client.New(strings.TrimPrefix(server.URL, "http://")+"/", token)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func connect(t *testing.T, member *fakemember.Member) *client.Client {
	return connectTo(t, httpapi.Config{Member: member})
}

func connectTo(t *testing.T, config httpapi.Config) *client.Client {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	wantError(t, err, nil)
	config.APIToken = "secret"
	server := httpapi.Serve(listener, nil, config)
	t.Cleanup(func() { server.Close() })
	c, err := client.New(server.URL(), "secret\r\n")
	wantError(t, err, nil)
	return c
}

func wantError(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got the error %v, want %v", got, want)
	}
}

func wantEqual[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, want %+v", got, want)
	}
}

func TestAQuestionFromStartToEnd(t *testing.T) {
	ctx, member := t.Context(), fakemember.New()
	c := connect(t, member)
	const name = "../a b+c/?&é"
	_, err := c.Get(ctx, name)
	wantError(t, err, client.ErrUnknown)
	wantError(t, c.Propose(ctx, name, true), nil)
	wantError(t, c.ProposeAll(ctx, []client.Proposal{{Name: name}}), client.ErrConflict)
	wantError(t, c.ProposeAll(ctx, nil), nil)
	_, err = c.Certified(ctx, name)
	wantError(t, err, client.ErrPending)

	want := client.Decision{Name: name, Value: true, Round: 3}
	member.WaitStarted = make(chan struct{})
	go func() {
		<-member.WaitStarted
		member.Decide(want)
	}()
	got, err := c.Wait(ctx, name)
	wantError(t, err, nil)
	wantEqual(t, got, want)

	certified, err := c.Certified(ctx, name)
	wantError(t, err, nil)
	wantEqual(t, certified, client.Certified{Name: name, Value: true, Round: 3, Certificate: []byte("proof of " + name)})
	page, err := c.Decisions(ctx, client.FeedQuery{Limit: 1, Certificates: true})
	wantError(t, err, nil)
	wantEqual(t, page, client.Page{Decisions: []client.Certified{certified}, Cursor: 1})
	results, err := c.Lookup(ctx, []string{"other", name}, 0)
	wantError(t, err, nil)
	wantEqual(t, results, []client.Result{{Decision: client.Decision{Name: "other"}, State: client.Unknown}, {Decision: want, State: client.Decided}})
	status, err := c.Status(ctx)
	wantError(t, err, nil)
	wantEqual(t, status.Name, "node0")
}

func TestDeadlinesKeepTheirInstant(t *testing.T) {
	member := fakemember.New()
	c := connect(t, member)
	at := time.Date(2030, 1, 2, 3, 4, 5, 6, time.FixedZone("", 3600))
	wantError(t, c.SetDeadline(t.Context(), "a", at), nil)
	wantError(t, c.SetDeadlines(t.Context(), []client.Deadline{{Name: "b", At: at}}), nil)
	if got := member.Deadlines(); len(got) != 2 || !got[0].At.Equal(at) || got[1].Name != "b" {
		t.Errorf("got %v", got)
	}
}

func TestAnInvalidNameIsNeverRepaired(t *testing.T) {
	member := fakemember.New()
	c := connect(t, member)
	wantError(t, c.Propose(t.Context(), "a\xff", true), client.ErrInvalid)
	wantError(t, c.Propose(t.Context(), "", true), client.ErrInvalid)
	_, err := c.Wait(t.Context(), "a\xff")
	wantError(t, err, client.ErrInvalid)
	wantEqual(t, member.Proposed(), 0)
}

func TestAFullMemberSaysWhenToRetry(t *testing.T) {
	member := fakemember.New()
	member.Refusal = func(int) error { return client.ErrFull }
	err := connect(t, member).Propose(t.Context(), "x", true)
	wantError(t, err, client.ErrFull)
	if e, ok := errors.AsType[*client.Error](err); !ok || e.StatusCode != 429 || e.RetryAfter != time.Second {
		t.Errorf("got %#v", err)
	}
}

func TestWaitEndsWithItsContext(t *testing.T) {
	member := fakemember.New()
	member.WaitStarted = make(chan struct{})
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		<-member.WaitStarted
		cancel()
	}()
	_, err := connect(t, member).Wait(ctx, "x")
	wantError(t, err, context.Canceled)
}

// Nothing that another server says may pass for a decision of no, or for an acknowledgement.
func TestAnotherKindOfServerGivesErrors(t *testing.T) {
	for body, code := range map[string]int{`{}`: 200, `{"name":"x"}`: 200, `<html>`: 200, `{"error":"no such page"}`: 404, `bad gateway`: 502, ``: 302} {
		c := serve(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(code)
			_, _ = io.WriteString(w, body)
		}), "secret")
		if d, err := c.Wait(t.Context(), "x"); err == nil {
			t.Errorf("%d %s: Wait returned %v", code, body, d)
		}
		if _, err := c.Lookup(t.Context(), []string{"x"}, 0); err == nil {
			t.Errorf("%d %s: Lookup succeeded", code, body)
		}
		if c.Propose(t.Context(), "x", true) == nil {
			t.Errorf("%d %s: Propose succeeded", code, body)
		}
	}
}

func TestNewRefusesBadAddressesAndTokens(t *testing.T) {
	for _, c := range [][2]string{
		{"", "t"}, {"ftp://localhost", "t"}, {"localhost:x", "t"}, {":7401", "t"}, {"http://localhost?x", "t"},
		{"http://me:secret@localhost", "t"}, {"localhost:7401", " "}, {"localhost:7401", "a\nb"},
	} {
		if _, err := client.New(c[0], c[1]); err == nil {
			t.Errorf("New took %q", c)
		}
	}
}
