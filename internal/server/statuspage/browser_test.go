package statuspage_test

import (
	"context"
	"flag"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/verdict-bft/verdict/internal/server/httpapi"
)

var screenshot = flag.String("screenshot", "", "write a PNG of the page to this file")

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

func TestThePageInABrowser(t *testing.T) {
	server := httptest.NewServer(httpapi.NewHandler(httpapi.Config{Member: sampleMember(), ReadToken: "secret"}))
	t.Cleanup(server.Close)
	tab := startBrowser(t)

	// The browser answers the page's challenge with these, as it would after asking.
	address := url.URL{Scheme: "http", User: url.UserPassword("anyone", "secret"), Host: server.Listener.Addr().String()}
	inBrowser(t, tab, chromedp.EmulateViewport(1120, 600))
	inBrowser(t, tab, chromedp.Navigate(address.String()))

	for id, want := range map[string]string{
		"state":    "Ready",
		"decided":  "1,284,310",
		"members":  "connection refused",
		"pending":  "east, west",
		"recent":   htmlName,
		"evidence": "west signed both yes and no in round 1 of transfer-88102",
	} {
		if got := inBrowser(t, tab, chromedp.Evaluate[string](`document.getElementById("`+id+`").innerText`)); !strings.Contains(got, want) {
			t.Errorf("#%s shows %q, without %q", id, got, want)
		}
	}
	for _, c := range []struct{ claim, script string }{
		{"no name became an element", `document.querySelector("img, script") === null`},
		{"nothing else was loaded", `performance.getEntriesByType("resource").length === 0`},
		{"the policy admits the style", `getComputedStyle(document.querySelector("main")).display === "grid"`},
		// This one changes the page, so it comes last.
		{"the policy blocks a script", `document.body.append(Object.assign(document.createElement("script"), {text: "window.ran = true"}));
			window.ran === undefined`},
	} {
		if !inBrowser(t, tab, chromedp.Evaluate[bool](c.script)) {
			t.Errorf("not true: %s", c.claim)
		}
	}
	if *screenshot != "" {
		if err := os.WriteFile(*screenshot, inBrowser(t, tab, chromedp.FullScreenshot(100)), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	inBrowser(t, tab, chromedp.EmulateViewport(380, 700))
	if !inBrowser(t, tab, chromedp.Evaluate[bool](`document.documentElement.scrollWidth <= innerWidth`)) {
		t.Error("the page is wider than a phone")
	}
}
