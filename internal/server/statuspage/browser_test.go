package statuspage_test

import (
	"context"
	"encoding/json"
	"flag"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/verdict-bft/verdict/internal/server/statuspage"
)

var screenshots = flag.String("screenshots", "", "write PNGs of the page to this folder")

// startBrowser returns a tab in a headless Chromium that can reach only loopback.
func startBrowser(t *testing.T) context.Context {
	names := []string{"chromium", "chromium-browser", "google-chrome"}
	found := slices.IndexFunc(names, func(name string) bool {
		_, err := exec.LookPath(name)
		return err == nil
	})
	if found < 0 {
		t.Skip("Chromium is not installed")
	}
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(names[found]),
		chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.DisableGPU,
		chromedp.Flag("disable-background-networking", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
	)...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return ctx
}

func inBrowser[T any](t *testing.T, tab context.Context, action chromedp.Action[T]) T {
	t.Helper()
	result, err := chromedp.Run(tab, action)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// await waits until a script's value is true.
func await(t *testing.T, tab context.Context, script string) {
	t.Helper()
	for limit := time.Now().Add(time.Minute); !inBrowser(t, tab, chromedp.Evaluate[bool](script)); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatalf("never true: %s\nThe page says:\n%s", script, inBrowser(t, tab, chromedp.Evaluate[string]("document.body.innerText")))
		}
	}
}

func awaitText(t *testing.T, tab context.Context, selector, text string) {
	t.Helper()
	await(t, tab, `document.querySelector(`+strconv.Quote(selector)+`)?.innerText.includes(`+strconv.Quote(text)+`) === true`)
}

func demand(t *testing.T, tab context.Context, claim, script string) {
	t.Helper()
	if !inBrowser(t, tab, chromedp.Evaluate[bool](script)) {
		t.Errorf("not true: %s", claim)
	}
}

// lookAt checks that the page fits a phone and a desktop, and may take their pictures.
func lookAt(t *testing.T, tab context.Context, name string) {
	t.Helper()
	for _, screen := range []struct {
		name          string
		width, height int64
	}{{"phone", 360, 740}, {"desktop", 1120, 700}} {
		inBrowser(t, tab, chromedp.EmulateViewport(screen.width, screen.height))
		demand(t, tab, name+" fits a "+screen.name,
			`[document.documentElement, ...document.querySelectorAll("section, dialog")].every(e => e.scrollWidth <= e.clientWidth)`)
		if *screenshots != "" {
			picture := inBrowser(t, tab, chromedp.FullScreenshot(100))
			if err := os.WriteFile(filepath.Join(*screenshots, name+"-"+screen.name+".png"), picture, 0o644); err != nil {
				t.Fatal(err)
			}
		}
	}
}

func TestThePageInABrowser(t *testing.T) {
	tab := startBrowser(t)
	t.Run("TextStaysText", func(t *testing.T) { testTextStaysText(t, tab) })
	t.Run("CastingABallot", func(t *testing.T) { testCastingABallot(t, tab) })
}

func testTextStaysText(t *testing.T, tab context.Context) {
	text := hostile + "\r\x00" + strings.Repeat("w", 60)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := statuspage.Write(r.Context(), w, sourceOf(text)); err != nil {
			t.Error(err)
		}
	}))
	defer server.Close()
	inBrowser(t, tab, chromedp.Navigate(server.URL))
	inBrowser(t, tab, chromedp.Evaluate[bool](`document.querySelector("[data-poll] button").click(), true`))
	for _, part := range []string{"h1", "#evidence", "#changes", "#polls", "#closed", "#pending", "#log", "#recent", "#members", "#ballot-terms"} {
		awaitText(t, tab, part, `<zz onload=alert(1)>\u202e\x1b\r\x00`)
	}
	quoted, _ := json.Marshal(text) // a string always encodes
	demand(t, tab, "the ballot has the poll's exact name", `ballot.name === `+string(quoted))
	demand(t, tab, "no name became an element", `document.querySelector("zz") === null && document.scripts.length === 1`)
	demand(t, tab, "the policy admits the style", `getComputedStyle(document.querySelector("main")).display === "grid"`)
	demand(t, tab, "the policy blocks another script",
		`document.body.append(Object.assign(document.createElement("script"), {text: "window.ran = true"})); window.ran === undefined`)

	lookAt(t, tab, "hostile")

	server.Close()
	awaitText(t, tab, "#stale", "The member does not answer")
}
