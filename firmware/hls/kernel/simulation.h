// Help for C simulation. None of this is synthesized.
#ifndef SIGMAPULSE_SIMULATION_H
#define SIGMAPULSE_SIMULATION_H
#ifndef __SYNTHESIS__

#include <cstddef>
#include <iostream>

// g++ takes many minutes over a long list of fixed-point initializers, and no time over doubles.
template <class T, std::size_t SIZE> bool fill_parameters(T (&parameters)[SIZE], const double (&values)[SIZE]) {
    for (std::size_t index = 0; index < SIZE; index++) {
        parameters[index] = values[index];
    }
    return true;
}

// The warning that an hls::stream gives of itself, and a static ac_channel never does.
template <class Channel> void expect_drained(Channel &channel, const char *name) {
    if (!channel.empty()) {
        std::cout << "WARNING: stream '" << name << "' contains leftover data" << std::endl;
    }
}

#endif
#endif
