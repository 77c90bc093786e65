// Answers `golemmp audit` with QCDLoop, in double precision. It has the scalars of one to four legs.
//
//   in:   legs metrics count  label...  mu2  p2...  Re m2_1  Im m2_1 ...
//   out:  = Re Im Re Im Re Im      the double pole, the single pole and the finite part
//         = skip                   the library does not have this integral
#include <cmath>
#include <exception>
#include <iostream>
#include <sstream>
#include <string>
#include <vector>

#include <fcntl.h>
#include <unistd.h>

#include <qcdloop/qcdloop.h>

// QCDLoop prints a banner as it is loaded, which would be taken for a message. So standard output
// is discarded from before any library starts (.preinit_array) until main.
static int saved_output = -1;

static void mute() {
    if (saved_output >= 0) return;
    saved_output = dup(STDOUT_FILENO);
    dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO);
}

#ifdef __ELF__
__attribute__((section(".preinit_array"), used)) static void (*mute_at_start)() = mute;
#endif

struct Point {
    int legs, metrics, count;
    double mu2;
    std::vector<double> p2, real_m2;
    std::vector<ql::complex> m2;
    bool has_real_masses = true;
};

// False if the line is not a point.
static bool read_point(const std::string &line, Point &x) {
    std::istringstream words(line);
    double label, invariant, real, imaginary;
    if (!(words >> x.legs >> x.metrics >> x.count) || x.legs < 1) return false;
    for (int i = 0; i < x.count && words; i++) words >> label;
    words >> x.mu2;
    for (long i = 0; i < x.legs * (x.legs - 1L) / 2 && words >> invariant; i++)
        x.p2.push_back(invariant);
    for (int i = 0; i < x.legs && words >> real >> imaginary; i++) {
        x.real_m2.push_back(real);
        x.m2.emplace_back(real, imaginary);
        if (imaginary != 0) x.has_real_masses = false;
    }
    return !words.fail();
}

int main() {
    mute();
    ql::QCDLoop<ql::complex, double, double> with_real_masses;
    ql::QCDLoop<ql::complex, ql::complex, double> with_complex_masses;
    std::cout.flush();
    dup2(saved_output, STDOUT_FILENO);

    for (std::string line; std::getline(std::cin, line);) {
        Point x;
        if (!read_point(line, x)) {
            std::cerr << "driver: this line is not a point: " << line << std::endl;
            return 2;
        }
        if (x.legs > 4 || x.metrics > 0 || x.count > 0) {
            std::cout << "= skip" << std::endl;
            continue;
        }
        std::vector<ql::complex> series(3);  // series[k] is the coefficient of 1/eps^k
        try {
            if (x.has_real_masses) with_real_masses.integral(series, x.mu2, x.real_m2, x.p2);
            else with_complex_masses.integral(series, x.mu2, x.m2, x.p2);
        } catch (const std::exception &error) {
            std::cout << "QCDLoop: exception: " << error.what() << '\n';
            series.assign(3, ql::complex(NAN, NAN));
        }
        std::ostringstream answer;
        answer.precision(17);
        for (int k = 2; k >= 0; k--) answer << ' ' << series[k].real() << ' ' << series[k].imag();
        std::cout << '=' << answer.str() << std::endl;
    }
}
