package e2e

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"

	"example.com/vodplane/internal/testenv"
)

// browser is a tab of headless Chromium.
type browser struct {
	t   *testing.T
	ctx context.Context
}

// newBrowser fails the test on any error or warning in the console, but for those with one of the expected texts.
func newBrowser(t *testing.T, expected ...string) browser {
	t.Helper()
	if testing.Short() {
		t.Skip("starts a browser")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testenv.Program(t, "chromium")), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.WindowSize(1280, 900),
		chromedp.IgnoreCertErrors) // a secured test cluster has its own CA
	allocator, release := chromedp.NewExecAllocator(context.WithoutCancel(t.Context()), options...)
	ctx, closeTab := chromedp.NewContext(allocator)
	console := chromedp.Console(ctx)
	var listener sync.WaitGroup
	listener.Go(func() {
		for m, err := range console {
			bad := m.Type == chromedp.ConsoleError || m.Type == chromedp.ConsoleWarning || m.IsException()
			if err == nil && bad && !slices.ContainsFunc(expected, func(text string) bool { return strings.Contains(m.Text, text) }) {
				t.Errorf("the console has %s (%s)", m, m.URL)
			}
		}
	})
	t.Cleanup(func() { closeTab(); release(); listener.Wait() })
	return browser{t, ctx}
}

func (b browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	must(b.t, chromedp.Do(b.ctx, steps...))
}

// run evaluates JavaScript, in which $ finds an element.
func (b browser) run(format string, args ...any) (bool, error) {
	return chromedp.Run(b.ctx, chromedp.Evaluate[bool]("($ => Boolean("+fmt.Sprintf(format, args...)+"))(s => document.querySelector(s))"))
}

// await waits until an expression is true.
func (b browser) await(format string, args ...any) {
	b.t.Helper()
	testenv.Eventually(b.t, func() error {
		if ok, err := b.run(format, args...); !ok {
			text, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string]("document.body.innerText")) // it only adds to the message
			return errors.Join(err, fmt.Errorf("%s is false, and the page says:\n%s", fmt.Sprintf(format, args...), text))
		}
		return nil
	})
}

func (b browser) awaitText(text string) {
	b.t.Helper()
	b.await("document.body.innerText.includes(%q)", text)
}

// press gives an element the focus, and presses keys.
func (b browser) press(selector, keys string) {
	b.t.Helper()
	b.await("$(%q).focus() ?? true", selector)
	b.do(chromedp.KeyEvent(keys))
}
