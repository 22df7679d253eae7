/* One cell's tangent stiffness, as a dolfinx kernel: the fast path for SolidForms.tangent.
 * With no displacement and no initial strain it is the linear stiffness.
 *
 * FFCx's kernel for this form sums 81 strided terms for each pair of nodes, and is ten times slower.
 * DIM, NODES, MESH_NODES and POINTS are set by the compiler, and VARIES where the moduli vary within
 * the cells.
 */
#include <stdint.h>

#define EACH(i, n) for (int i = 0; i < (n); i++)
/* The matrix is symmetric: its upper half is summed, from a whole vector of four nodes on. */
#define FROM(b, a) for (int b = (a) & ~3; b < NODES; b++)

struct rule {
    double weights[POINTS], gradients[POINTS][DIM][NODES], mesh_gradients[POINTS][DIM][MESH_NODES];
};

struct state {
    double lame, shear, initial_strain[6], u[NODES][DIM];
#ifdef VARIES
    double variation[POINTS];
#endif
};

/* Returns the determinant. */
static double invert(double m[DIM][DIM], double inverse[DIM][DIM])
{
    double determinant = 0;
    EACH(i, DIM) EACH(j, DIM) {
#if DIM == 2
        inverse[j][i] = (i == j ? 1 : -1) * m[1 - i][1 - j];
#else
        int a = (i + 1) % 3, b = (i + 2) % 3, c = (j + 1) % 3, d = (j + 2) % 3;
        inverse[j][i] = m[a][c] * m[b][d] - m[a][d] * m[b][c];
#endif
    }
    EACH(j, DIM) determinant += m[0][j] * inverse[j][0];
    EACH(i, DIM) EACH(j, DIM) inverse[i][j] /= determinant;
    return determinant;
}

/* The second Piola-Kirchhoff stress, from the displacement gradient. */
static void stress_of(const struct state *cell, double lame, double h[DIM][DIM],
                      double stress[DIM][DIM])
{
    static const int index[3][3] = {{0, 3, 5}, {3, 1, 4}, {5, 4, 2}};
    double trace = 0;
    EACH(i, DIM) EACH(j, DIM) {
        double strain = (h[i][j] + h[j][i]) / 2 - cell->initial_strain[index[i][j]];
        EACH(k, DIM) strain += h[k][i] * h[k][j] / 2;
        stress[i][j] = 2 * cell->shear * strain;
        trace += i == j ? strain : 0;
    }
    EACH(i, DIM) stress[i][i] += lame * trace;
}

void tangent(double matrix[NODES][DIM][NODES][DIM], const struct state *cell,
             const struct rule *rule, const double x[MESH_NODES][3], const int *entity,
             const uint8_t *permutation, void *custom)
{
    /* The second node runs fastest, so that the compiler can vectorise over it. */
    double sum[NODES][DIM][DIM][NODES] = {0};
    /* In plane stress, the strain across the plane is eliminated. */
    double first_lame = cell->lame * (DIM == 3 ? 1 : 2 * cell->shear / (cell->lame + 2 * cell->shear));
    EACH(q, POINTS) {
        double jacobian[DIM][DIM] = {0}, inverse[DIM][DIM];
        EACH(a, MESH_NODES) EACH(i, DIM) EACH(k, DIM)
            jacobian[i][k] += (x[a][i] - x[0][i]) * rule->mesh_gradients[q][k][a];
        double weight = rule->weights[q] * __builtin_fabs(invert(jacobian, inverse));
#ifdef VARIES
        weight *= cell->variation[q];
#endif
        double lame = weight * first_lame, shear = weight * cell->shear;

        double grad[DIM][NODES] = {0}, f[DIM][DIM] = {0}, stress[DIM][DIM];
        EACH(i, DIM) EACH(k, DIM) EACH(a, NODES) grad[i][a] += inverse[k][i] * rule->gradients[q][k][a];
        EACH(a, NODES) EACH(i, DIM) EACH(k, DIM) f[i][k] += cell->u[a][i] * grad[k][a];
        stress_of(cell, first_lame, f, stress);
        EACH(i, DIM) f[i][i] += 1;

        double f_grad[DIM][NODES] = {0}, s_grad[DIM][NODES] = {0}, left_cauchy[DIM][DIM] = {0};
        EACH(i, DIM) EACH(k, DIM) {
            EACH(a, NODES) f_grad[i][a] += f[i][k] * grad[k][a];
            EACH(a, NODES) s_grad[i][a] += weight * stress[i][k] * grad[k][a];
            EACH(j, DIM) left_cauchy[i][j] += shear * f[i][k] * f[j][k];
        }
        EACH(a, NODES) {
            double product[NODES] = {0}, geometric[NODES] = {0};
            EACH(k, DIM) FROM(b, a) {
                product[b] += grad[k][a] * grad[k][b];
                geometric[b] += s_grad[k][a] * grad[k][b];
            }
            EACH(i, DIM) {
                EACH(j, DIM) FROM(b, a)
                    sum[a][i][j][b] += lame * f_grad[i][a] * f_grad[j][b]
                                     + shear * f_grad[j][a] * f_grad[i][b] + left_cauchy[i][j] * product[b];
                FROM(b, a) sum[a][i][i][b] += geometric[b];
            }
        }
    }
    EACH(a, NODES) EACH(i, DIM) EACH(b, NODES) EACH(j, DIM)
        matrix[a][i][b][j] += b < a ? sum[b][j][i][a] : sum[a][i][j][b];
}
