package blocking

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

const (
	maxRounds = 3000
	tolerance = 1e-11 // on the residual, relative to the iterate
	damping   = 0.7   // neighbours that answer each other in full oscillate
	patience  = 30    // rounds without progress before the acceleration is rested
	memory    = 12    // rounds that the acceleration looks back on
)

// solve finds the non-negative fixed point of step, starting from x. step adds
// the image of x into next, and returns the work that this took, which solve
// deducts from *work. It may stop short once ctx or the work runs out. The last
// call of step is on the answer.
func solve(ctx context.Context, x []float64, work *int, step func(x, next []float64) int) error {
	residual := make([]float64, len(x))
	var history anderson
	lowest, record, recordRound := math.Inf(1), math.Inf(1), 0
	for round := range maxRounds {
		clear(residual)
		*work -= step(x, residual) + memory*len(x)/2
		floats.Sub(residual, x)
		size := math.Sqrt(floats.Dot(residual, residual))
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case *work < 0:
			return ErrNotConverged
		case size <= tolerance*math.Sqrt(floats.Dot(x, x)):
			return nil
		case size > 4*lowest: // the extrapolation left the region where it holds
			history.forget()
			lowest = size
		}
		lowest = min(lowest, size)
		if size < record/2 {
			record, recordRound = size, round
		}
		// Extrapolation can circle far from the answer. Short plain steps lead out of that.
		if (round-recordRound)/patience%2 == 1 {
			history.forget()
			floats.AddScaled(x, damping/3, residual)
		} else {
			history.advance(x, residual)
		}
	}
	return ErrNotConverged
}

// anderson is Anderson acceleration: the next iterate is the mix of recent
// ones whose residuals cancel best.
type anderson struct {
	image, residual   []float64 // of the round before
	dImage, dResidual [memory][]float64
	gram              [memory][memory]float64
	rounds            int
}

func (h *anderson) forget() { h.rounds = 0 }

// advance replaces x by the next iterate.
func (h *anderson) advance(x, residual []float64) {
	floats.AddScaled(x, damping, residual)
	n := min(h.rounds, memory)
	if n > 0 {
		slot := (h.rounds - 1) % memory
		if h.dImage[slot] == nil {
			h.dImage[slot], h.dResidual[slot] = make([]float64, len(x)), make([]float64, len(x))
		}
		floats.SubTo(h.dImage[slot], x, h.image)
		floats.SubTo(h.dResidual[slot], residual, h.residual)
		for i := range n {
			dot := floats.Dot(h.dResidual[slot], h.dResidual[i])
			h.gram[slot][i], h.gram[i][slot] = dot, dot
		}
	}
	h.image, h.residual = append(h.image[:0], x...), append(h.residual[:0], residual...)
	h.rounds++
	if n == 0 {
		return
	}
	for i, weight := range h.mix(n) {
		floats.AddScaled(x, -weight, h.dImage[i])
	}
	for i := range x {
		x[i] = max(x[i], 0)
	}
}

// mix solves the least-squares problem by its normal equations, scaled to a
// unit diagonal. It returns nothing if they are singular.
func (h *anderson) mix(n int) []float64 {
	normal, target, norms := mat.NewSymDense(n, nil), mat.NewVecDense(n, nil), make([]float64, n)
	for i := range n {
		if norms[i] = math.Sqrt(h.gram[i][i]); norms[i] == 0 {
			return nil
		}
		for k := range i {
			normal.SetSym(i, k, h.gram[i][k]/norms[i]/norms[k])
		}
		normal.SetSym(i, i, 1+1e-10)
		target.SetVec(i, floats.Dot(h.dResidual[i], h.residual)/norms[i])
	}
	var factors mat.Cholesky
	var weights mat.VecDense
	if !factors.Factorize(normal) || factors.SolveVecTo(&weights, target) != nil {
		return nil
	}
	return floats.DivTo(norms, weights.RawVector().Data, norms)
}
