/* Runs sp_load on the image on standard input, against a bus that prints each write. */
#include <stdio.h>

#include "sigmapulse_registers.h"

static uint32_t answer(void *context, uint32_t offset)
{
    (void)context;
    return offset == SP_REG_DESIGN_ID ? SP_DESIGN_ID : offset == SP_REG_STATUS ? SP_STATUS_HALTED : CHECKSUM;
}

static void print(void *context, uint32_t offset, uint32_t value)
{
    (void)context;
    printf("%u %u\n", offset, value);
}

int main(void)
{
    static uint32_t file[1 << 16];
    const struct sp_bus bus = {answer, print, NULL};
    return sp_load(&bus, file, fread(file, 4, 1 << 16, stdin));
}
