/* An MPI solver for the tests: mpi_solver X [STEP AT WHICH IT ABORTS]. It restarts from a file,
   which it writes every 20 steps and on SIGUSR2, and notes each step that it simulates. Row k
   depends on X and k alone. */
#include <math.h>
#include <mpi.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static volatile sig_atomic_t told;
static void tell(int number) { told = 1; }

int main(int argc, char **argv) {
    int rank, size, stop = 0;
    long step = 0;
    signal(SIGUSR2, tell);
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    if (size != 2) return 3;
    double x = atof(argv[1]);
    FILE *restart = fopen("restart", "r"), *out = NULL, *simulated = NULL;
    if (restart && fscanf(restart, "%ld", &step) != 1) return 4;
    if (rank == 0) {
        out = fopen("out.dat", "a"), simulated = fopen("simulated", "a");
        fprintf(out, "step drag\n");
    }
    MPI_Barrier(MPI_COMM_WORLD);
    while (!stop) {
        usleep(20000);
        step++;
        if (argc > 2 && step == atol(argv[2]) && rank == 1) MPI_Abort(MPI_COMM_WORLD, 1);
        int mine = told;
        MPI_Allreduce(&mine, &stop, 1, MPI_INT, MPI_MAX, MPI_COMM_WORLD);
        if (rank) continue;
        double noise = fmod(fabs(sin(step * 12.9898 + x * 78.233)) * 43758.5453, 1.0) - 0.5;
        fprintf(out, "%ld %.17g\n", step, (x - 0.3) * (x - 0.3) + 0.2 * noise), fflush(out);
        fputc('.', simulated), fflush(simulated);
        if (stop || step % 20 == 0) {
            restart = fopen("restart.new", "w");
            fprintf(restart, "%ld\n", step), fclose(restart), rename("restart.new", "restart");
        }
    }
    MPI_Finalize();
    return 0;
}
