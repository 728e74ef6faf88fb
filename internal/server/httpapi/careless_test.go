package httpapi

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/test/fakemember"
)

// site is a server on a real socket, for clients that misuse theirs.
type site struct {
	t       *testing.T
	member  *fakemember.Member
	log     *fakemember.Log
	server  *Server
	handler *handler
}

func newSite(t *testing.T, connections int) *site {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s := &site{t: t, member: fakemember.New(), log: new(fakemember.Log)}
	config := Config{Member: s.member, Log: s.log, APIToken: apiToken, ReadToken: readToken}
	s.server = serve(listener, nil, config, limits{connections, 200 * time.Millisecond})
	s.handler = s.server.reloader.handler
	t.Cleanup(func() { s.server.Close() })
	return s
}

// rawClient does only what it is told to.
type rawClient struct {
	*net.TCPConn
	t *testing.T
}

func (s *site) dial() rawClient {
	s.t.Helper()
	conn, err := net.Dial("tcp", strings.TrimPrefix(s.server.URL(), "http://"))
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	return rawClient{conn.(*net.TCPConn), s.t}
}

func (c rawClient) write(format string, args ...any) rawClient {
	c.t.Helper()
	if _, err := fmt.Fprintf(c, format, args...); err != nil {
		c.t.Fatal(err)
	}
	return c
}

// start sends a request's line, such as "GET /", and its headers.
func (c rawClient) start(token, line string, headers ...string) rawClient {
	c.t.Helper()
	headers = append(headers, "Host: member", "Authorization: Bearer "+token)
	return c.write("%s HTTP/1.1\r\n%s\r\n\r\n", line, strings.Join(headers, "\r\n"))
}

func (c rawClient) send(token, line, body string) rawClient {
	c.t.Helper()
	return c.start(token, line, fmt.Sprint("Content-Length: ", len(body))).write("%s", body)
}

func (c rawClient) expect(code int, text string) rawClient {
	c.t.Helper()
	response, err := http.ReadResponse(bufio.NewReader(c), nil)
	if err != nil {
		c.t.Fatal(err)
	}
	defer response.Body.Close()
	if body, err := io.ReadAll(response.Body); err != nil || response.StatusCode != code || !strings.Contains(string(body), text) {
		c.t.Fatalf("got %d %.200s and the error %v, want %d with %q", response.StatusCode, body, err, code, text)
	}
	return c
}

func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for limit := time.Now().Add(time.Minute); !condition(); time.Sleep(time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatal("this never happened: ", what)
		}
	}
}

func (s *site) awaitRequests(kind access, count int) {
	s.t.Helper()
	requests := s.handler.budgets[kind].requests
	eventually(s.t, fmt.Sprint(count, " requests are in progress"), func() bool { return requests.limit-requests.free() == count })
}

func TestAClientThatClosesItsSendingSideGetsItsAnswer(t *testing.T) {
	s := newSite(t, maxConnections)
	waiter := s.dial().start(readToken, "GET /v1/decisions/x?wait=1m")
	reader := s.dial().start(readToken, "GET /v1/log?wait=1m")
	_, _ = waiter.CloseWrite(), reader.CloseWrite()
	s.awaitRequests(readAccess, 2)
	requests := s.handler.budgets[readAccess].requests
	requests.mu.Lock()
	var hangUps []<-chan struct{}
	for x := range requests.held {
		hangUps = append(hangUps, x.hungUp)
	}
	requests.mu.Unlock()
	for _, seen := range hangUps {
		<-seen
	}

	writer := s.dial().send(apiToken, "POST /v1/log", "a")
	_ = writer.CloseWrite()
	writer.expect(200, `{"index":1}`)
	s.member.Decide(api.Decision{Name: "x", Value: true})
	waiter.expect(200, `"value":true`)
	reader.expect(200, `"next":2`)
}

func TestClientsThatHaveLeftOrStalledGiveUpTheirPlaces(t *testing.T) {
	for name, misbehave := range map[string]func(rawClient){
		"left":           func(c rawClient) { c.start(apiToken, "GET /v1/decisions/x?wait=10m").Close() },
		"stalled upload": func(c rawClient) { c.start(apiToken, "POST /v1/log", "Content-Length: 9").write("half") },
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, 10)
			patient := s.dial().start(apiToken, "GET /v1/decisions/y?wait=10m")
			requests := s.handler.budgets[writeAccess].requests
			for range requests.limit - 1 {
				misbehave(s.dial())
			}
			s.awaitRequests(writeAccess, requests.limit)
			eventually(t, "another client is served", func() bool {
				c := s.dial().start(apiToken, "GET /v1/status")
				defer c.Close()
				line, _ := bufio.NewReader(c).ReadString('\n')
				return strings.Contains(line, "200")
			})
			s.member.Decide(api.Decision{Name: "y"})
			patient.expect(200, `"value":false`)
			if s.log.Status().Entries != 0 {
				t.Error("half an entry was appended")
			}
		})
	}
}

func TestAnEarlyRefusalReachesAClientThatSendsEverythingFirst(t *testing.T) {
	s := newSite(t, maxConnections)
	body := strings.Repeat("x", 12<<20) // more than the sockets' buffers hold
	s.dial().send("wrong", "POST /v1/log/batch", body).expect(401, "not this member's")
	s.dial().send(readToken, "POST /v1/log/batch", body).expect(403, "can only read")
	s.dial().send(apiToken, "POST /v1/logs", body).expect(404, "no route")
	s.dial().send(apiToken, "PUT /v1/log", body).expect(405, "takes")
	s.dial().send(apiToken, "POST /v1/log/batch?delay=1s", body).expect(400, "unknown parameter")
	s.dial().send(apiToken, "POST /v1/log", body).expect(413, "1048576")
	s.dial().start(apiToken, "POST /v1/log", "Transfer-Encoding: chunked").
		write("%x\r\n%s\r\n0\r\n\r\n", len(body), body).expect(413, "1048576")

	// Some clients wait for the answer first, and some only say that they will.
	length := fmt.Sprint("Content-Length: ", len(body))
	s.dial().start(apiToken, "POST /v1/log", length, "Expect: 100-continue").expect(413, "1048576")
	s.dial().start(apiToken, "POST /v1/log", length, "Expect: 100-continue").write("%s", body).expect(413, "1048576")
	s.dial().start(apiToken, "POST /v1/log", "Content-Length: 9999999999").expect(413, "1048576")

	bodies := s.handler.budgets[writeAccess].bodies
	bodies.tryTake(newExchange(t.Context(), nil, newRequest("", "GET", "/", "")), bodies.free()-100_000)
	s.dial().send(apiToken, "POST /v1/log/batch", body).expect(429, "MiB")
}

func TestReadersThatStopReadingKeepNobodyOut(t *testing.T) {
	s := newSite(t, maxConnections)
	_, _ = s.log.Append(t.Context(), slices.Repeat([]api.NewEntry{{Data: make([]byte, api.MaxEntry)}}, 2))
	// Most of the room is taken, so that a few readers fill the rest.
	answers := s.handler.budgets[readAccess].answers
	answers.tryTake(newExchange(t.Context(), nil, newRequest("", "GET", "/", "")), maxAnswers-5<<20)
	var stalled []rawClient
	for range 10 {
		c := s.dial()
		_ = c.SetReadBuffer(4096)
		stalled = append(stalled, c.start(readToken, "GET /v1/log"))
	}
	for _, c := range stalled {
		if line, err := bufio.NewReaderSize(c, 16).Peek(12); string(line) != "HTTP/1.1 200" {
			t.Fatalf("a reader got %q and the error %v", line, err)
		}
	}
	s.dial().start(readToken, "GET /v1/log").expect(200, `"next":2,`) // a short page
	s.dial().start(apiToken, "GET /v1/log").expect(200, `"next":3,`)
	for _, c := range stalled {
		c.Close()
	}
	eventually(t, "the room is free again", func() bool { return answers.free() == 5<<20 })
}

func TestOneOfManyWaitingReadersWatchesTheLog(t *testing.T) {
	s := newSite(t, maxConnections)
	s.dial().start(readToken, "GET /v1/log?wait=1ms").expect(200, `"entries":[]`)
	var readers []rawClient
	for i := range 20 {
		readers = append(readers, s.dial().start(readToken, fmt.Sprint("GET /v1/log?wait=1m&limit=1&from=", 1+i%2)))
	}
	s.awaitRequests(readAccess, len(readers))
	for parity := range 2 {
		eventually(t, "one reader waits in the log", func() bool { return s.log.Waiting() == 1 })
		s.dial().send(apiToken, "POST /v1/log", "a").expect(200, "index")
		for i := parity; i < len(readers); i += 2 {
			readers[i].expect(200, fmt.Sprintf(`"entries":[{"index":%d,`, 1+parity))
		}
	}
}

func TestIdleConnectionsKeepNobodyOut(t *testing.T) {
	const limit = 10
	s := newSite(t, limit)
	waiter := s.dial().start(readToken, "GET /v1/decisions/x?wait=10m")
	s.awaitRequests(readAccess, 1)
	application := s.dial().start(apiToken, "GET /v1/status").expect(200, "")
	var strangers []rawClient
	for range 5 * limit {
		strangers = append(strangers, s.dial())
	}
	s.dial().start("", "GET /healthz").expect(200, "alive")
	application.start(apiToken, "GET /v1/status").expect(200, "")
	for _, c := range strangers[:4*limit] {
		if _, err := c.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
			t.Fatalf("an old connection gives the error %v", err)
		}
	}

	// A client that forgets to close its connections is replaced likewise.
	for range 5 * limit {
		s.dial().start(apiToken, "GET /v1/status").expect(200, "")
	}
	s.member.Decide(api.Decision{Name: "x"})
	waiter.expect(200, `"value":false`)
}

func TestConnectionsLeaveFilesForVoting(t *testing.T) {
	for openFiles, want := range map[int]int{256: 64, 1024: 256, 8192: 4096, 65536: maxConnections} {
		if got := connectionLimit(openFiles); got != want {
			t.Errorf("with %d files, the API takes %d connections, not %d", openFiles, got, want)
		}
	}
}
