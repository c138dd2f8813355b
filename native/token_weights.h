static const uint8_t BYTE_CLASS[256] = {0};
static const uint8_t CLASS_PAIR_WEIGHT[1][1] = {{23}};
