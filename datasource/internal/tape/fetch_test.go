package tape

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/tapelib"
)

func TestStuckCopiesEndWithTheirCauseAndHoldUpNoOther(t *testing.T) {
	for host, unreachable := range map[string][]string{"silent": {"silent"}, "hanging": nil} {
		t.Run(host, func(t *testing.T) {
			withRig(t, tapelib.VirtualConfig{Speedup: 1000}, func(r *rig) {
				r.adjust = func(c *Config) { c.Spool = 2 * maxFetches * small }
				r.start()
				var stuck []*title
				var orders []protocol.Order
				for i := range 2 * maxFetches {
					t := r.title(fmt.Sprint("stuck", i), small, 1)
					t.Origins = []protocol.Origin{origin(host)}
					stuck, orders = append(stuck, t), append(orders, t.Order)
				}
				r.Follow(orders)
				synctest.Wait()
				film, start := r.title("film", small, 1), time.Now()
				r.Follow(append(orders, film.Order))
				if r.awaitOutcomes(protocol.Copied, film); time.Since(start) > 6*time.Second || r.last(film).Origin != "d1" {
					r.t.Errorf("after %v: %+v", time.Since(start), r.last(film))
				}
				r.awaitOutcomes(protocol.Failed, stuck...)
				for _, t := range stuck {
					if o := r.last(t); o.Error != "" || !strings.Contains(o.Stalled, host) || !slices.Equal(o.Unreachable, unreachable) {
						r.t.Errorf("got %+v", o)
					}
				}
				if time.Since(start) > 55*time.Second || r.Status().SpoolUsed != 0 {
					r.t.Errorf("after %v: %+v", time.Since(start), r.Status())
				}
			})
		})
	}
}
