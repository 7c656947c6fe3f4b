/* Reads commands from standard input, and answers each with one line.
 *   P node size byte...   load a payload          S node state   load from the table
 *   D age level reading draw                      decide
 * Payloads lie on the heap at their exact size, so that the sanitizer sees any read beyond them. */
#include <stdio.h>
#include <stdlib.h>

#include "node.h"

int main(void)
{
    static hm_schedule schedule;
    char command;
    while (scanf(" %c", &command) == 1) {
        long long a, b, c, d;
        bool answer = false;
        if (scanf("%lld %lld", &a, &b) != 2)
            return 1;
        if (command == 'P') {
            uint8_t *payload = malloc((size_t)b);
            for (long long index = 0; index < b && scanf("%lld", &c) == 1; index++)
                payload[index] = (uint8_t)c;
            answer = hm_load(&schedule, hm_node_at((uint16_t)a), payload, (size_t)b);
            free(payload);
#ifdef HM_STATES
        } else if (command == 'S') {
            answer = hm_load_state(&schedule, hm_node_at((uint16_t)a), (uint32_t)b);
#endif
        } else if (scanf("%lld %lld", &c, &d) == 2) {
            answer = hm_should_send(&schedule, (uint32_t)a, (uint32_t)b, (int32_t)c, (uint32_t)d);
        }
        printf("%d\n", answer);
    }
    puts(HM_NAME_1);
    return 0;
}
