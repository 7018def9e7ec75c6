package e2e

import (
	"slices"
	"strings"
	"testing"

	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

func TestTheHealthCheckTakesADaemonsOwnConfigAndSaysWhyItIsNotReady(t *testing.T) {
	t.Parallel()
	s := initCluster(t, 1, 1)
	controller, agent := s.Controllers[0], s.Agents[0]
	expect := func(p *process, failure string, flags ...string) {
		t.Helper()
		config := p.Args[slices.Index(p.Args, "--config")+1]
		if _, stderr, err := binary.Run(t, append([]string{"health", "--config", config}, flags...)...); (err == nil) != (failure == "") || !strings.Contains(stderr, failure) {
			t.Errorf("the health of %s %v: %v: %q, want %q", p.ID, flags, err, stderr, failure)
		}
	}
	expect(agent, "does not answer")
	agent.Start()
	testenv.Eventually(t, func() error {
		_, err := request{URL: agent.URL + "/healthz", Transport: s.transport}.Try(t.Context())
		return err
	})
	expect(agent, "waiting to register")
	controller.Start()
	testcluster.AwaitReady(t, controller, agent)
	expect(agent, "")
	expect(controller, "")
	expect(controller, "", "--listen", controller.URL[strings.LastIndex(controller.URL, ":"):])
	expect(controller, "--plain-http", "--plain-http")
	expect(controller, "a fixed port", "--listen", "127.0.0.1:0")
	controller.Freeze()
	expect(controller, "deadline exceeded", "--timeout", "200ms")
}
