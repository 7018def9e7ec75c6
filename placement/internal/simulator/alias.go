package simulator

import (
	"math/bits"
	"math/rand/v2"
)

// alias draws from a discrete distribution in constant time, by Walker's method.
type alias []aliasSlot

type aliasSlot struct {
	keep  float64 // the chance that the slot's own index is drawn
	other int
}

func newAlias(n int, chance func(int) float64) alias {
	table := make(alias, n)
	var light, heavy []int
	for i := range table {
		table[i] = aliasSlot{chance(i) * float64(n), i}
		if table[i].keep < 1 {
			light = append(light, i)
		} else {
			heavy = append(heavy, i)
		}
	}
	for len(light) > 0 && len(heavy) > 0 {
		l, h := light[len(light)-1], heavy[len(heavy)-1]
		light = light[:len(light)-1]
		table[l].other = h
		if table[h].keep -= 1 - table[l].keep; table[h].keep < 1 {
			light, heavy = append(light, h), heavy[:len(heavy)-1]
		}
	}
	return table
}

func (a alias) draw(rng *rand.Rand) int {
	slot, fraction := bits.Mul64(rng.Uint64(), uint64(len(a)))
	drawn, other := int(slot), a[slot].other
	if float64(fraction>>11)/(1<<53) >= a[slot].keep {
		drawn = other
	}
	return drawn
}
